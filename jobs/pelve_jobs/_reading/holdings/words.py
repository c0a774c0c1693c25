"""The words of holdings files: headers, asset classes, sides and totals."""

import re

from pelve_jobs._reading.names import fold
from pelve_jobs._reading.options import DateOrder


def _ranked(text: str) -> tuple[str, ...]:
    return tuple(map(fold, text.split()))


# What a column may be headed, for each role. Of two columns, the earlier word wins.
HEADERS = {
    "symbol": _ranked("""holding_ticker ticker symbol ticker_symbol stock_symbol stock_ticker
        security_ticker issuer_ticker emittententicker bloomberg_ticker bbg_ticker symbol/isin
        symbool/isin ticker/isin symbole/isin símbolo/isin code/isin symbol/cusip tickers symbols
        symbole símbolo symbool kürzel kortnamn equity_symbol sym epic ric code slice"""),
    "identifier": _ranked("""isin isin_code cusip security_identifier identifier sedol wkn
        security_id"""),
    "name": _ranked("""name security_name holding_name investment_name company company_name
        description security_description product produkt produit producto produto prodotto
        bezeichnung wertpapier wertpapiere nom nombre naam financial_instrument instrument security
        stock asset investment holdings holding position issuer issuer_name name_of_issuer
        equity_description namn navn fund_name"""),
    "quantity": _ranked("""quantity qty shares shares_held number_of_shares no_of_shares
        shares/par_value shares/par share_count units units_held nominale anzahl stück stückzahl
        menge anteile aantal quantité cantidad quantità quantidade contracts face_amount par_value
        nominal shares/quantity owned_quantity quantity_held shares/contracts share/par antal antall
        ssh_prnamt"""),
    "value": _ranked("""market_value mkt_val mkt_value current_value position_value total_value
        value mv market_val holding_value fair_value valuation marktwert kurswert wert waarde
        marktwaarde valeur valeur_de_marché valorisation valor valor_de_mercado valore
        controvalore exposure net_exposure cur_val net_liq mark_value marknadsvärde värde verdi
        base_market_value market_value_base base_value value_base"""),
    # A count of shares in some files, and money in others.
    "amount": _ranked("amount position holding holdings size balance bestand equity"),
    "local_value": _ranked("""local_value local_market_value lokale_waarde lokaler_wert valor_local
        valeur_locale valore_locale"""),
    "notional": _ranked("notional_value notional nominalwert exposure_value exposure net_exposure"),
    "weight": _ranked("""weight weights weighting portfolio_weight market_weight of_fund of_funds
        of_net_assets tna of_assets of_portfolio percent_of_fund percent_of_assets allocation
        gewichtung gewicht der_assets pondération poids peso weging weightings holdings_percent"""),
    "price": _ranked("""price last_price market_price current_price share_price mark_price
        close_price closing_price local_price closing close last kurs schlusskurs slotkoers koers
        cours clôture precio precio_de prezzo preço preço_de_fecho ltp mark
        previous_closing_price senaste_kurs"""),
    "multiplier": _ranked("multiplier mult contract_size"),
    "currency": _ranked("""currency ccy curr currency_primary currency_iso_code währung devise
        divisa moneda valuta"""),
    "local_currency": _ranked("""market_currency local_currency trading_currency price_currency
        market_price_currency quote_currency local_ccy marktwährung handelswährung"""),
    "value_currency": _ranked("""value_currency market_value_currency base_currency base_ccy
        fund_currency fondswährung"""),
    "date": _ranked("""as_of as_of_date holdings_date position_date report_date valuation_date
        cob_date stichtag date datum fecha data"""),
    "sector": _ranked("""sector gics_sector sector_name sektor secteur settore setor branche
        industry sub_industry industry_classification industry_classification_name
        classification"""),
    "asset_class": _ranked("""asset_class asset_category asset_type security_type instrument_type
        holding_type investment_type class_of_shares anlageklasse classe_d'actif classe_d'actifs
        type_of_security class type typ"""),
    # iShares files a swap or an option under its underlying's class, and tells it by this.
    "contract": _ranked("type"),
    "side": _ranked("side long/short l/s direction buy/sell"),
    "exchange": _ranked(
        "listing_exchange exchange main_exchange_name börse bourse mic market marknad"
    ),
    "country": _ranked("country location standort land pays region"),
    "proxy": _ranked("proxy"),
    "receipt": _ranked("security_depository_receipt_type"),
    "maturity": _ranked("maturity maturity_date fälligkeit"),
    "strike": _ranked("strike strike_price"),
    "right": _ranked("put/call call/put option_type"),
    "detail": _ranked("data_discriminator level_of_detail"),
    "account": _ranked("""account account_number account_name/number account_name account_id
        client_account_id portfolio fund fund_ticker depot konto"""),
}
NAMING = ("symbol", "name", "identifier")
SIZES = ("quantity", "value", "weight", "notional")
# A table with one of these lists trades, not holdings.
TRADE_HEADERS = frozenset(
    _ranked("""transaction_type trans_code activity_type action proceeds settlement_date settle_date
        transaction_activity pos_effect misc_fees p/l_diff trade_price""")
)
# The cash report in a Flex query of Interactive Brokers.
CASH_REPORT_HEADER = fold("ending_cash")
# Beside one of these, a trade price is what an open position cost.
OPEN_POSITION_HEADERS = frozenset(_ranked("mark mark_value net_liq dte"))
# For a header that only one vendor uses, the meanings of that vendor's other headers.
DIALECTS = {
    fold(marker): {fold(word): meaning for word, meaning in meanings.items()}
    for marker, meanings in {
        "account_ticker": {"trade_date": "Date"},  # Direxion
        "high_limit": {"transaction_type": "Side"},  # Yahoo Finance
        "kortnamn": {"volym": "Quantity", "marknadsvärde": "Value (SEK)"},  # Avanza
        "ltp": {"instrument": "Code"},  # Zerodha's Kite
        "mark_value": {"option_code": "Ticker"},  # thinkorswim
        "quantity_discrepant": {"quantity_available": "Quantity"},  # Zerodha
    }.items()
}
# Headers of Indian brokers, who name no exchange. Without them, HAL would be read as Halliburton.
INDIAN_HEADERS = ({*_ranked("cur_val ltp")}, {*_ranked("quantity_discrepant")})
# Columns that cannot be read as they stand if they hold an amount, with the cause and the fix.
UNREADABLE = {
    r"(?i)short[ _](quantity|qty|shares|position|(market[ _])?value|mv)\b": (
        "keeps short positions apart; put them in the column of the long ones, with a minus sign"
    ),
    r"(?i)quantity (pledged|discrepant)": (
        "keeps shares apart; add them to the available quantity, and clear the column"
    ),
    "Mrk Chng": (
        "is from thinkorswim's Position Statement, which nests positions under their symbols; "
        "export its Account Statement instead"
    ),
}
# Only US issuers use these, so their dates have the month first.
US_HEADERS = frozenset(_ranked("cusip holding_ticker shares/par shares/contracts mark_value"))
# Titles and footers that show their vendor, and so the order of its dates.
DATE_ORDERS: dict[DateOrder, str] = {
    "mdy": r"[AP]M ET\b|Fund Holdings Data as of|^Daily Holdings \(%\)",  # Also Global X, VanEck.
    "dmy": r"^Spreadsheet created at",  # Hargreaves Lansdown.
}

SIDES = dict.fromkeys(_ranked("long l buy b cover"), 1) | dict.fromkeys(_ranked("short s sell"), -1)
# Under these headers, Long and Short are spans of time.
TERM_HEADER = re.compile(r"(?i)term\b|period|duration|maturity|tax|gain")
# The title of a group of short positions.
SHORT_TITLE = re.compile(
    r"(?i)(shorts?( (positions?|sales|stocks|equities|securities|book))?|.*\bsold short):?"
)
AT_COST = re.compile(r"(?i)[(\[].*\b(cost|avg|average|paid|purchase|book|entry)\b")
TOP_TITLE = re.compile(
    r"(?i)\b(top|largest)[ -](\w+ )?(holdings|positions)\b|^top[ -](\d+|ten|five)$"
)
# iShares repeats this title above the holdings of the funds that a fund holds.
FUND_TITLE = "^(Fund Holdings as of|Fondsposition(en)? per)"
CASH_TITLE = re.compile(r"(?i)(total )?cash( balance| total)?( \(.{1,3}\))?:?")

# The first pattern that a file's own asset class matches decides.
CLASSES = {
    "option": r"option|warrant|^(opt|fop|war|calls?|puts?)$",
    "future": r"^futures?$|^fut$|(index|equity|bond|commodity|currency) futures?|terminkontrakt",
    "other": r"swap|forward|^fx$|^forex$|cfd|equity.linked|^(other )?derivat|^other$"
    r"|^crypto(currenc(y|ies))?$",
    "cash": r"^(?!.*(fixed.income|bond)).*cash|money market|geldmarkt|barmittel|liquidit"
    r"|short.term reserves|^currenc(y|ies)$",
    "fund": r"\bet[fnpc]s?\b|fund|fonds",
    "bond": r"bond|fixed.income|treasur|anleihe|renten|obligat|^(bills?|notes?|debt|cds?)$",
    "equity": r"equit|stock|share|aktie|action|^(stk|adr|gdr|reit|common)$|depos[ia]t.ry",
}

TOTAL = re.compile(
    r"(?i)((account|positions?|portfolio|fund|grand|net|sub|equity|overall)[ -]?)?"
    r"(totals?|(?-i:[Ss]um)|summe|gesamt(summe|wert)?|zwischensumme|totaal|totale)"
    r"( (account|portfolio|fund|net|market|value|assets|holdings|positions|investments|long|short"
    r"|equity|equities|stocks|bonds|cash|(in )?[a-z]{3}|for .*))*:?|net asset value|net assets"
)
