"""Give a listing one symbol, in Yahoo's spelling, so that Merck of Darmstadt is not MRK."""

import re
from dataclasses import dataclass
from functools import cache

from pelve_jobs._reading.holdings.currencies import CODES, PENCE
from pelve_jobs._reading.names import fold


@dataclass(frozen=True)
class Market:
    suffix: str
    currency: str
    bloomberg: list[str]
    countries: list[str]
    exchanges: str


# Suffix; currency; Bloomberg's codes; the country; a pattern for the exchange's folded name.
# A country's lesser exchanges name no country.
_TABLE = """
.DE; EUR; GY GR; DE Germany Deutschland; xetra|xetr|frankfurt|deutscheb|^ibis|^fwb
.PA; EUR; FP; FR France Frankreich; paris|xpar|^sbf$
.AS; EUR; NA; NL Netherlands Niederlande; amsterdam|xams|^aeb$
.BR; EUR; BB; BE Belgium Belgien; brussel|xbru|enextbe
.LS; EUR; PL; PT Portugal; lisbon|lissabon|xlis|^bvl$
.MC; EUR; SM SQ; ES Spain Spanien; madrid|xmad|^bme?$
.MI; EUR; IM; IT Italy Italien; italiana|milan|xmil|^bvme
.VI; EUR; AV; AT Austria Österreich; wien|vienna|xwbo|^vse$
.IR; EUR; ID; IE Ireland Irland; irish|dublin|xdub
.HE; EUR; FH; FI Finland Finnland; helsinki|xhel|^hex$
.AT; EUR; GA; GR Greece Griechenland; athens
.L; GBP; LN; GB UK United_Kingdom Vereinigtes_Königreich; london|xlon|^lse
.SW; CHF; SW SE VX; CH Switzerland Schweiz; swiss|xswx|^six$|^ebs$
.ST; SEK; SS; SE Sweden Schweden; stockholm|xsto|^sfb$
.CO; DKK; DC; DK Denmark Dänemark; copenhagen|xcse|^cph$
.OL; NOK; NO; NO Norway Norwegen; oslo|xosl
.WA; PLN; PW; PL Poland Polen; warsaw|xwar|^wse$
.TO; CAD; CN CT; CA Canada Kanada; toronto|xtse|^tsx$
.V; CAD; CV; ; tsxv|xtsx|^venture$
.NE; CAD; ; ; neoe|^neo|cboecanada
.CN; CAD; ; ; xcnq|canadian(securities|national)
.MX; MXN; MM; MX Mexico Mexiko; mexicana|xmex
.SA; BRL; BZ; BR Brazil Brasilien; bovespa|xbsp|bvmf
.T; JPY; JP JT; JP Japan; tokyo|xtks|^tsej$
.HK; HKD; HK; HK Hong_Kong; hongkong|xhkg|^sehk$|^hkex$
.BK; THB; TB; TH Thailand; thailand|xbkk
.JK; IDR; IJ; ID Indonesia Indonesien; indonesia|xidx
.KL; MYR; MK; MY Malaysia; malaysia|xkls
.PS; PHP; PM; PH Philippines Philippinen; philippine|xphs
.IS; TRY; TI; TR Turkey Türkei; istanbul|xist
.SR; SAR; AB; SA Saudi_Arabia Saudi-Arabien; saudi|xsau
.SN; CLP; CI; CL Chile; santiago|xsgo
.SS; CNY; CG C1; ; shanghai|xshg
.SZ; CNY; CS C2; ; shenzhen|xshe
.TW; TWD; TT; TW Taiwan; taiwan|xtai
.TWO; TWD; ; ; gretai|taipei
.KQ; KRW; KQ; ; kosdaq|xkos
.KS; KRW; KS KP; KR South_Korea Korea_(South); koreaexchangestock|xkrx
.NS; INR; IN IS; IN India Indien; ofindia|xnse|^nse$
.SI; SGD; SP; SG Singapore Singapur; singapore|xses|^sgx$
.AX; AUD; AU AT; AU Australia Australien; ^asx|xasx
.NZ; NZD; NZ; NZ New_Zealand Neuseeland; newzealand|xnze|^nzx$
.JO; ZAR; SJ; ZA South_Africa Südafrika; johannesburg|xjse|^jse$
.TA; ILS; IT; IL Israel; telaviv|xtae|^tase$
; USD; US UW UN UQ UA UP UR UF UV; US USA United_States Vereinigte_Staaten; \
^nasdaq(?!omx|nordic)|^nyse(?!euronext)|newyork|^(arca|amex|bats|pink|xnys|xnas|us)$|^cboebzx
"""
MARKETS = [
    Market(suffix, currency, codes.split(), [*map(fold, countries.split())], exchanges)
    for line in _TABLE.strip().splitlines()
    for suffix, currency, codes, countries, exchanges in [map(str.strip, line.split(";"))]
]
_US = MARKETS[-1]
# US share classes that some issuers write with nothing before the letter.
_RUN_TOGETHER = re.compile(r"(?:BRK|BF|HEI|LEN|MOG|CWEN|UHAL|GEF|LGF|PBR|CRD)[AB]")
# Share classes, Canada's trust units and the boards of Istanbul and Bangkok are no suffixes.
_SUFFIXED = re.compile(
    rf".+(\.(?!([ABCER]|UN)$)[A-Z]{{1,2}}|\.TWO|=[XF]|-({'|'.join(CODES)})[TC]?)|\^.+"
)


def by_suffix(ticker: str) -> Market | None:
    return next((m for m in MARKETS if m.suffix and ticker.endswith(m.suffix)), None)


def trading_in(currency: str | None) -> list[Market]:
    found = [m for m in MARKETS if m.currency == ("GBP" if currency == PENCE else currency)]
    return [market for market in found if market.countries] or found


@cache
def _by_exchange(exchange: str) -> Market | None:
    return next((m for m in MARKETS if re.search(m.exchanges, fold(exchange))), None)


def on_market(symbol: str, market: Market) -> str:
    if market is _US:
        if _RUN_TOGETHER.fullmatch(symbol):
            return f"{symbol[:-1]}.{symbol[-1]}"
        return re.sub(r"(?<=[A-Z])[ /](?=[A-C]$)", ".", symbol)
    # Interactive Brokers adds a small letter for the venue, as in SAPd.
    local = re.sub(r"(?<=[A-Z0-9])[a-z]$|\.[ER]$", "", symbol).rstrip("./*")
    local = re.sub(r"[ ./]+", "-", local)
    digits = {".HK": 4, ".KS": 6, ".KQ": 6, ".SZ": 6}.get(market.suffix, 0)
    if digits and local.isdigit():
        local = local.lstrip("0").zfill(digits)
    return local + market.suffix


def listing(
    symbol: str, exchange: str | None, country: str | None, currency: str | None, *, local: bool
) -> tuple[str, str | None]:
    """Give the ticker, and its market's currency if the file shows the market.

    With `local`, the symbol is an exchange's own, so a foreign currency means a foreign listing.
    """
    if coded := re.fullmatch(r"(.+?) ([A-Z][A-Z12])(?i: equity)?", symbol):
        for market in MARKETS:
            # Stockholm's own symbol NDA SE is not Bloomberg's for a Swiss listing.
            is_own = exchange and local and currency not in (None, "USD", PENCE, market.currency)
            if coded[2] in market.bloomberg and not is_own:
                return on_market(coded[1], market), market.currency
    if _SUFFIXED.fullmatch(symbol):
        return symbol, None
    if exchange and (venue := _by_exchange(exchange)):
        return on_market(symbol, venue), venue.currency
    if currency == "USD" or not (country or (currency and (local or exchange))):
        return on_market(symbol, _US), None
    # Some issuers add the country, as in MRK-DE.
    if (tagged := re.fullmatch(r"(.+)-([A-Z]{2})", symbol)) and currency:
        symbol, country = tagged[1], tagged[2]
    markets = trading_in(currency) if currency else MARKETS
    if len(markets) > 1:
        markets = [market for market in markets if fold(country or "") in market.countries]
    if len(markets) == 1:
        return on_market(symbol, markets[0]), markets[0].currency
    # A region such as Europe says nothing certain about the listing, but a currency does.
    return (f"{symbol} ({currency or country})" if currency or local else symbol), None
