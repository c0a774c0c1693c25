"""Recognise yields and interest rates, whose relative changes are not returns."""

import re
from collections.abc import Sequence

import polars as pl

from pelve_jobs._reading.account import quoted_list
from pelve_jobs._reading.table.model import Column, Table

# No major market's yields stay above this many percent, and most prices do.
_HIGHEST = 25
_WORDS = re.compile(
    r"(?i)\b(yields?|yld|ytm|(interest|policy|bank|swap|funds|deposit|mortgage|repo) rates?"
    r"|(short term|long term|overnight|lending|discount|prime|base|cash|refinancing) rates?"
    r"|constant maturity|t ?bills?|\d+ ?(y|yr|year|month) (us )?treasury|libor|euribor|sofr|sonia"
    r"|estr|eonia|shibor|effr|zins(satz|en)?|umlaufs?rendite|taux d.int\w+|selic"
    r"|bank discount|coupon equivalent)\b"
    r"|利回り|金利|利率|到期收益率|国债收益率|ставка|доходность (офз|к погашению)"
)
_NOT_YIELDS = re.compile(r"(?i)\b((high|dividend) yield|etf|fund|trust|futures?|inc|plc|ltd)\b")
_CODES = re.compile(
    r"(?i)(?<![\w^])("
    # FRED and the Federal Reserve.
    r"(DGS|DFII|DTB)\d+(MO|WK|YR)?|GS\d+M?|TB\dMS|DFF|FEDFUNDS|D(AAA|BAA|PRIME)|T\d+Y(IE|FF|\d[YM])"
    r"|(AAA|BAA)10YM?|MORTGAGE\d+US|BAML[CH]\dA\w+|IR(LTLT|3TIB)01\w+|RIF[LS]\w+"
    r"|ECB(DFR|MRRFR|MLFR|ESTR\w+)|IUD(SOIA|BEDR)|IORB|OBFR|DCPF?N?\d+M?|WGS\d+(MO|YR)"
    # Yahoo, Bloomberg, Refinitiv and Stooq.
    r"|\^(TNX|TYX|FVX|IRX)|(USGG|GDBR|GUKG|GJGB|GFRN|GBTPGR|USSW|EUSA)\d+\w*|GT[A-Z]*\d+Y? Govt"
    r"|[A-Z]{2}\d+[YM]T=(RR|X)|\d+[A-Z]{2,3}Y[._]B"
    r")(?![a-z\d])"
)
_TENOR = re.compile(
    r"(?i)((us|ust|de|uk|gb|jp|fr|it|eur?|usd|bc|sveny) ?)?\d+(\.\d)? ?"
    r"(y|yrs?|years?|m|mo|months?|wk|weeks?|年)|sveny\d\d"
)


def find_yields(
    table: Table, columns: Sequence[Column], series: pl.LazyFrame, tickers: list[str]
) -> list[str]:
    """Give the series that are named like yields and also move like them."""
    # Skip lines such as "Yield, 3%", which describe a share and do not title the table.
    titles = [line for line in table.preamble.splitlines() if not re.search(r"[,:] *\d", line)]
    context = [table.stem, *titles]
    context += [columns[0].name] if len(columns) == 1 else []
    tenors = {name for name in tickers if _TENOR.fullmatch(_spaced(name))}
    named = [
        name
        for name in tickers
        # "3M" with no other tenor beside it is the company.
        if says_yield(name) or (name in tenors and tenors != {"3M"})
    ]
    value = pl.col("value")
    is_yield = (value.abs().median() < _HIGHEST) & (
        ((value < 0).mean() < 0.1) | (value.diff().abs().mean() <= 0.5 * value.std())
    )
    if any(map(says_yield, context)):
        named = tickers
    elif not named and columns[0].key in ("rate", "rates"):
        # Exchange rates are quoted to more decimals than interest rates.
        named, is_yield = tickers, is_yield & ((value - value.round(3)).abs().max() < 1e-9)
    if not named:
        return []
    rows = series.filter(pl.col("ticker").is_in(named), value.is_finite()).head(1_000_000)
    rows = rows.sort("date") if "date" in rows.collect_schema() else rows
    found = rows.group_by("ticker").agg(is_yield).filter("value").collect()
    return sorted(found["ticker"])


def yearly_rates(series: pl.LazyFrame, rates: list[str]) -> list[str]:
    """Give the `rates` that dwarf the returns beside them, and so cannot be in the same unit."""
    if not rates:
        return []
    value, is_rate = pl.col("value"), pl.col("ticker").is_in(rates)
    sizes = series.group_by("ticker").agg(level=value.median(), spread=value.std())
    found = sizes.filter(is_rate & (pl.col("level") > pl.col("spread").filter(~is_rate).max()))
    return sorted(found.collect()["ticker"])


def about_yields(names: list[str]) -> str:
    return (
        f"the values of {quoted_list(names)} look like yields or interest rates, whose relative "
        "changes are not returns"
    )


def says_yield(name: str) -> bool:
    words = _spaced(name)
    return bool(_CODES.search(name) or (_WORDS.search(words) and not _NOT_YIELDS.search(words)))


def _spaced(name: str) -> str:
    return re.sub(r"[-_]|(?<=[a-z])(?=[A-Z])", " ", name[:300])
