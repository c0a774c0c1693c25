"""Give a listing one symbol, in Yahoo's spelling, so that Merck of Darmstadt is not MRK."""

import re
from dataclasses import dataclass
from functools import cache

from pelve_jobs._reading.holdings.currencies import CODES, PENCE
from pelve_jobs._reading.names import fold


@dataclass(frozen=True)
class Venue:
    suffix: str
    currency: str
    bloomberg: list[str]
    countries: list[str]
    exchanges: str


# Suffix; currency; Bloomberg's codes; the country; a pattern for the exchange's folded name.
# Only a country's main exchange lists the country.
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
VENUES = [
    Venue(suffix, currency, codes.split(), [*map(fold, countries.split())], exchanges)
    for line in _TABLE.strip().splitlines()
    for suffix, currency, codes, countries, exchanges in [map(str.strip, line.split(";"))]
]
_US = VENUES[-1]
# US share classes that some issuers write without a point, as in BRKB.
_RUN_TOGETHER = re.compile(r"(?:BRK|BF|HEI|LEN|MOG|CWEN|UHAL|GEF|LGF|PBR|CRD)[AB]")
# A Yahoo suffix, but not a share class (.A), a trust unit (.UN) or a trading board (.E, .R).
_SUFFIXED = re.compile(
    rf".+(\.(?!([ABCER]|UN)$)[A-Z]{{1,2}}|\.TWO|=[XF]|-({'|'.join(CODES)})[TC]?)|\^.+"
)


def by_suffix(ticker: str) -> Venue | None:
    return next((m for m in VENUES if m.suffix and ticker.endswith(m.suffix)), None)


def trading_in(currency: str | None) -> list[Venue]:
    found = [m for m in VENUES if m.currency == ("GBP" if currency == PENCE else currency)]
    return [venue for venue in found if venue.countries] or found


@cache
def _by_exchange(exchange: str) -> Venue | None:
    return next((m for m in VENUES if re.search(m.exchanges, fold(exchange))), None)


def on_market(symbol: str, venue: Venue) -> str:
    if venue is _US:
        if _RUN_TOGETHER.fullmatch(symbol):
            return f"{symbol[:-1]}.{symbol[-1]}"
        return re.sub(r"(?<=[A-Z])[ /](?=[A-C]$)", ".", symbol)
    # Interactive Brokers adds a small letter for the venue, as in SAPd.
    local = re.sub(r"(?<=[A-Z0-9])[a-z]$|\.[ER]$", "", symbol).rstrip("./*")
    local = re.sub(r"[ ./]+", "-", local)
    digits = {".HK": 4, ".KS": 6, ".KQ": 6, ".SZ": 6}.get(venue.suffix, 0)
    if digits and local.isdigit():
        local = local.lstrip("0").zfill(digits)
    return local + venue.suffix


def listing(
    symbol: str, exchange: str | None, country: str | None, currency: str | None, *, local: bool
) -> tuple[str, str | None]:
    """Give the ticker, and its venue's currency if the file shows the venue.

    With `local`, the symbol is an exchange's own, so a foreign currency means a foreign listing.
    """
    if coded := re.fullmatch(r"(.+?) ([A-Z][A-Z12])(?i: equity)?", symbol):
        for venue in VENUES:
            # NDA SE in kronor is Stockholm's own symbol, although SE is Bloomberg's Swiss code.
            is_own = exchange and local and currency not in (None, "USD", PENCE, venue.currency)
            if coded[2] in venue.bloomberg and not is_own:
                return on_market(coded[1], venue), venue.currency
    if _SUFFIXED.fullmatch(symbol):
        return symbol, None
    if exchange and (found := _by_exchange(exchange)):
        return on_market(symbol, found), found.currency
    if currency == "USD" or not (country or (currency and (local or exchange))):
        return on_market(symbol, _US), None
    # Some issuers add the country, as in MRK-DE.
    if (tagged := re.fullmatch(r"(.+)-([A-Z]{2})", symbol)) and currency:
        symbol, country = tagged[1], tagged[2]
    venues = trading_in(currency) if currency else VENUES
    if len(venues) > 1:
        venues = [venue for venue in venues if fold(country or "") in venue.countries]
    if len(venues) == 1:
        return on_market(symbol, venues[0]), venues[0].currency
    # The venue is unknown. Tag a foreign listing, as in "MRK (EUR)", to keep it from a US ticker.
    return (f"{symbol} ({currency or country})" if currency or local else symbol), None
