"""The words that head columns, in the languages that price downloads come in."""

import re
import unicodedata
from functools import lru_cache


@lru_cache(maxsize=4096)
def fold(name: str) -> str:
    """Drop case, accents, spaces and punctuation, so that `Adj. Close` is `adj_close`."""
    return "".join(filter(str.isalnum, unicodedata.normalize("NFKD", name).casefold()))


@lru_cache(maxsize=4096)
def key(name: str) -> str:
    """Fold a header without its unit, as in `Close (USD)`."""
    unit = r"(?i)\s*(\(.*\)|\[.*\]|[ _](in[ _])?(usd|eur|gbp|chf|jpy)|, ?\w{3}\.?)$"
    bare = re.sub(unit, "", unicodedata.normalize("NFKC", name[:200]))
    return fold(bare) or fold(name)


def _words(text: str) -> frozenset[str]:
    return frozenset(map(fold, text.split()))


DATE = _words("""date dates datum fecha data dato päivämäärä tarih дата 日期 日付 날짜 datetime
    timestamp trade_date trading_date trading_day price_date observation_date as_of as_of_date
    handelstag caldt datadate""")
# These may head row numbers or clock times, so their cells must look like dates.
NOT_ONLY_DATES = _words("""time zeit index tag day t ts unix epoch open_time time_open start_time
    begin 时间 時間 время""")
PERHAPS_DATE = NOT_ONLY_DATES | _words("""period month jour dt quarter yyyymm year_month ym monat
    mois exchange_date dlycaldt mthcaldt trddt 交易日期 交易时间 月份 年月 年月日 日時 データ日付
    取引日 基準日 дата_торгов месяц 일자""")
_DATE_PARTS = _words("date time datetime timestamp unix unixtime epoch")
YEAR = _words("year yr jahr année año ano anno 年 年份 год")
MONTH = _words("month mo monat mois mes mese 月 月份 месяц")
DAY = _words("day tag jour día giorno 日 день")
TICKER = _words("""ticker tickers symbol symbols ticker_symbol stock_symbol symbole símbolo simbolo
    symbool kürzel tic тикер 代码""")
VENDOR_TICKER = _words("""ts_code secid stkcd wind_code 股票代码 证券代码 證券代號 銘柄コード
    証券コード код_инструмента 종목코드""")
IDENTIFIER = _words("ric isin cusip sedol wkn permno instrument security asset stock")
# These may head claim numbers or remarks, so they count as tickers only where dates repeat.
PERHAPS_TICKER = _words("""code name id company series variable fund aktie titre valeur portfolio
    名称 简称 コード 銘柄 銘柄名 код инструмент""")

ADJUSTED = _words("""adj_close adjusted_close adjusted close_adj close_adjusted adj_price adj
    adjusted_price adjusted_closing_price adj_close_price adjusted_close_price adj_schluss
    bereinigter_schlusskurs clôture_ajustée cours_ajusté cierre_ajustado chiusura_aggiustata
    fechamento_ajustado 調整後終値 終値調整値 調整済み終値 adjustment_close 复权收盘价 前复权收盘价
    后复权收盘价 复权单位净值 tot_return_index_gross_dvds""")
CLOSE = _words("""close closing close_price closing_price close/last settle trade_close price_close
    schluss schlusskurs clôture cours_de_clôture fermeture cierre clsprc цена_закрытия 收盤價
    chiusura fechamento slot slotkoers slutkurs zamknięcie закрытие 收盘 收盘价 終値
    종가""")
LAST = _words("""last last_price px_last trdprc_1 letzter zuletzt dernier último 最新价 現在値
    последняя посл latest""")
PRICE = _words("""price prices px prc dlyprc mthprc nav kurs preis cours prix precio prezzo preço
    koers цена курс 价格 单位净值 価格 株価 基準価額""")
RETURN = _words("""return returns ret simple_return daily_return daily_returns monthly_return
    pct_change change_pct return_pct pct_return percent_return return_percent rendite rendement
    rendimiento rentabilidad rendimento retorno доходность 收益率 日收益率 収益率 リターン""")
LOG_RETURN = _words("log_return log_returns log_ret ln_return log_rendite")
LOSS = _words("""loss losses loss_amount claim claims claim_amount claim_cost claim_size severity
    verlust schaden schadenhöhe perte pertes sinistre pérdida pérdidas siniestro perdita perda
    verlies убыток ущерб сумма_убытка 损失 损失金额 赔款 赔付金额 損失 損失額 損害額 支払保険金""")
PNL = _words("pnl p/l daily_pnl daily_p/l profit_and_loss profit/loss")
VALUE = _words("value values level wert valor valore waarde")
PRICES = ADJUSTED | CLOSE | LAST | PRICE
# The other fields of a day's quote, which are read only if the user names them.
QUOTE = _words("""open high low volume vol change dividends dividend stock_splits capital_gains
    adj_open adj_high adj_low adj_volume open_interest turnover erster eröffnung eröffnungskurs
    hoch tief volumen umsatz stücke ouverture ouv plus_haut plus_bas apertura máximo mínimo
    massimo minimo abertura máxima mínima px_open px_high px_low px_volume trade_open trade_high
    trade_low trade_volume tickvol pre_close prev_close 开盘 开盘价 最高 最高价 最低 最低价 前收盘
    前收盘价 成交量 成交额 成交金额 涨跌额 换手率 始値 高値 安値 出来高 売買高 前日比 открытие откр
    максимум макс минимум мин объём 시가 고가 저가 거래량""")
RISK_FREE = _words("""rf r_f rfr risk_free risk_free_rate riskless tbill tbills t_bill_3m cash
    us_3m_tr rf_rate risk_free_return 无风险利率""")
HOLDING = _words("shares quantity weight market_value position")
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
NAMES_SERIES = TICKER | VENDOR_TICKER | IDENTIFIER | PERHAPS_TICKER
KNOWN = FIELDS | DATE | (PERHAPS_DATE - {"t", "ts"}) | NAMES_SERIES | SECTOR | START | END

SUMMARY = _words("""total totals grand_total subtotal sum average mean median min max count std
    summe gesamt gesamtsumme zwischensumme mittelwert durchschnitt somme moyenne totale totaal
    suma promedio итого 合计 合計 avg minimum maximum lowest highest stdev std_dev st_dev sd
    standard_deviation variance skew skewness kurtosis observations mínimo máximo mínima máxima
    média mediana soma total_geral desvio_padrão desviación_estándar massimo minimo somma médiane
    écart_type standardabweichung anzahl gemiddelde razem średnia всего сумма среднее минимум
    максимум 总计 小计 平均 平均值 最大值 最小值 标准差 総計 小計 平均値 最大値 最小値 最大 最小
    標準偏差 합계 평균 ergebnis gesamtergebnis итог общий_итог 汇总 集計 totalt summa toplam
    genel_toplam celkem összesen volatility volatilität volatilité volatilidad sharpe_ratio
    sortino_ratio max_drawdown maximum_drawdown annualized_return annualised_return value_at_risk
    annualized_volatility annualised_volatility expected_shortfall desviación_típica 波动率 件数""")


def is_date_word(name: str) -> bool:
    parts = set(re.findall("[a-z]+", re.sub("(?<=[a-z])(?=[A-Z])", " ", name).lower()))
    return key(name) in DATE or key(name) in PERHAPS_DATE or not parts.isdisjoint(_DATE_PARTS)


def is_risk_free(name: str) -> bool:
    return key(name) in RISK_FREE


def is_id(name: str) -> bool:
    pattern = r"(?i)(\b|_)(id|no|nr|num|number|code|ref)\.?$|(?-i:[a-z](Id|ID|No))$"
    return re.search(pattern, name) is not None


def says_percent(name: str) -> bool:
    return re.search(r"(?i)%|pct(?![ _]?change)|percent|prozent", name) is not None


def could_be_ticker(name: str) -> bool:
    """Tell whether a header such as LOW or NAV may be a company rather than a field."""
    return name.isascii() and name.isupper() and len(name) <= 4
