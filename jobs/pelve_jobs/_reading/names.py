"""The words that head columns, in the languages that price downloads come in."""

import re
import unicodedata
from functools import lru_cache


@lru_cache(maxsize=4096)
def fold(name: str) -> str:
    """Drop case, accents, spaces and punctuation, so that `Adj. Close` is `adj_close`."""
    return "".join(filter(str.isalnum, unicodedata.normalize("NFKD", name).casefold()))


def key(name: str) -> str:
    """Fold a header without its unit, as in `Close (USD)`."""
    bare = re.sub(r"(?i)\s*(\(.*\)|\[.*\]|[ _](in[ _])?(usd|eur|gbp|chf|jpy))$", "", name[:200])
    return fold(bare) or fold(name)


def _words(text: str) -> frozenset[str]:
    return frozenset(map(fold, text.split()))


DATE = _words("""date dates datum fecha data dato päivämäärä tarih дата 日期 日付 날짜 datetime
    timestamp trade_date trading_date trading_day price_date observation_date as_of as_of_date
    handelstag caldt datadate""")
# These may head row numbers or clock times, so their cells must look like dates.
PERHAPS_DATE = _words("time day period month index tag jour zeit dt")
NOT_ONLY_DATES = _words("time zeit index tag day")
TICKER = _words("""ticker tickers symbol symbols ticker_symbol stock_symbol symbole símbolo simbolo
    symbool kürzel tic тикер 代码""")
IDENTIFIER = _words("ric isin cusip sedol wkn permno instrument security asset stock")
# These may head claim numbers or remarks, so they name tickers only where dates repeat.
PERHAPS_TICKER = _words("code name id company series variable fund aktie titre valeur portfolio")

ADJUSTED = _words("""adj_close adjusted_close adjusted close_adj close_adjusted adj_price adj
    adjusted_price adjusted_closing_price adj_close_price adjusted_close_price adj_schluss
    bereinigter_schlusskurs clôture_ajustée cours_ajusté cierre_ajustado chiusura_aggiustata
    fechamento_ajustado 調整後終値""")
CLOSE = _words("""close closing close_price closing_price close/last last last_price px_last settle
    schluss schlusskurs letzter zuletzt clôture cours_de_clôture dernier fermeture cierre último
    chiusura fechamento slot slotkoers slutkurs zamknięcie закрытие 收盘 收盘价 終値
    종가""")
PRICE = _words("price prices px prc nav kurs preis cours prix precio prezzo preço koers цена")
RETURN = _words("""return returns ret simple_return daily_return daily_returns monthly_return
    pct_change change_pct return_pct pct_return percent_return return_percent rendite rendement
    rendimiento rentabilidad rendimento retorno доходность 收益率""")
LOG_RETURN = _words("log_return log_returns log_ret ln_return log_rendite")
LOSS = _words("""loss losses loss_amount claim claims claim_amount claim_cost claim_size severity
    verlust schaden schadenhöhe perte pertes sinistre pérdida pérdidas siniestro perdita perda
    verlies убыток 损失""")
VALUE = _words("value values level wert valor valore waarde")
PRICES = ADJUSTED | CLOSE | PRICE
# The rest of a day's quote, which is never the series unless the user says so.
QUOTE = _words("""open high low volume vol change dividends dividend stock_splits capital_gains
    adj_open adj_high adj_low adj_volume open_interest turnover erster eröffnung eröffnungskurs
    hoch tief volumen umsatz stücke ouverture ouv plus_haut plus_bas apertura máximo mínimo
    massimo minimo abertura máxima mínima""")
COUNTER = _words("id no nr row index obs year month day unnamed:0 rownames claim_id")
REMARK = _words("note notes comment comments remark remarks currency")

SECTOR = _words("""sector sectors gics_sector sector_name sektor secteur settore setor branche
    сектор 行业""")
INDUSTRY = _words("industry industrie industria group category")
START = _words("""start_date start from from_date date_added added entry entry_date begin since
    valid_from beginn von début date_début inicio desde""")
END = _words("""end_date end to to_date thru until date_removed removed exit exit_date valid_to
    ende bis fin date_fin hasta""")

FIELDS = PRICES | RETURN | LOG_RETURN | LOSS | VALUE | QUOTE
KNOWN = FIELDS | DATE | PERHAPS_DATE | TICKER | IDENTIFIER | PERHAPS_TICKER | SECTOR | START | END

SUMMARY = _words("""total totals grand_total subtotal sum average mean median min max count std
    summe gesamt gesamtsumme zwischensumme mittelwert durchschnitt somme moyenne totale totaal
    suma promedio итого 合计 合計""")


def says_percent(name: str) -> bool:
    return re.search(r"(?i)%|pct(?![ _]?change)|percent|prozent", name) is not None


def could_be_ticker(name: str) -> bool:
    """Tell whether a header such as LOW or NAV may be a company rather than a field."""
    return name.isascii() and name.isupper() and len(name) <= 4
