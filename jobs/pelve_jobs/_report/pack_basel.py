"""The regulatory part of a pack: Basel's count, and the capital impact of moving to ES."""

from collections.abc import Iterator

import polars as pl

from pelve_frames.engine import Study
from pelve_jobs._report.pack import BASEL_CAVEAT, Group, Pack, Section, period_of
from pelve_jobs._support.text import confidence, some_of

_MOST_ROWS, _QUARTERS = 40, 8
_OUTCOMES = ("Zone", "Status")
_WINDOWS = {
    "One day, rolling window": (1, False),
    "Ten days, rolling window": (10, False),
    "One day, stressed year": (1, True),
    "Ten days, stressed year (Basel's)": (10, True),
}


def _counted(pack: Pack) -> list[tuple[Group, Study]]:
    return [(group, study) for group in pack.groups for study in group.studies if study.has_basel]


def _shown(rows: pl.DataFrame, group: Group, study: Study) -> pl.DataFrame:
    within = {True: "within", False: "over"}
    return rows.select(
        (pl.col("name") + group.suffix).alias("Series"),
        pl.lit(confidence(study.options.eps)).alias("Level"),
        pl.col("date", "days", "actual", "hypothetical").name.map(str.capitalize),
        pl.col("exceptions", "missing", "zone", "multiplier").name.map(str.capitalize),
        pl.col("desk_limit").alias("Desk limit"),
        pl.col("within_limit").replace_strict(within, default="open").alias("Status"),
    )


def _joined(parts: list[pl.DataFrame]) -> pl.DataFrame:
    rows = pl.concat(parts)
    return rows if rows["Hypothetical"].count() else rows.drop("Actual", "Hypothetical")


def _latest(pack: Pack) -> pl.DataFrame:
    """Series that stand alone come first, and then a panel's, by falling count."""
    counted = sorted(_counted(pack), key=lambda pair: pair[0].is_panel)
    return _joined([_shown(study.latest_basel, group, study) for group, study in counted])


def basel_alarm(pack: Pack) -> str:
    """Missing days can turn the count red although the tests pass, so a headline must say it."""
    if not _counted(pack):
        return ""
    rows = _latest(pack).filter((pl.col("Zone") == "red") | (pl.col("Status") == "over"))
    count = rows["Series"].n_unique()
    return f" Basel's count is red or over a limit for {count:,} series." if count else ""


def basel_in_words(pack: Pack) -> Iterator[str]:
    if not _counted(pack) or (rows := _latest(pack)).is_empty():
        return

    def names(own: pl.DataFrame) -> str:
        found = own["Series"].unique(maintain_order=True)
        return some_of(found, 6) if len(found) <= 6 else f"{len(found):,} series"

    zones = ((zone, rows.filter(Zone=zone)) for zone in ("red", "yellow", "green"))
    parts = [f"In the {zone} zone: {names(own)}." for zone, own in zones if own.height]
    for (level,), own in rows.filter(Status="over").group_by("Level", maintain_order=True):
        parts.append(f"Over the desk limit at {level}: {names(own)}.")
    if (young := rows.filter(Status="open")).height:
        parts.append(f"Too few days to judge every desk limit: {names(young)}.")
    if "within" in rows["Status"] and "over" not in rows["Status"]:
        parts.append("No desk limit is exceeded now.")
    if (old := rows.filter(pl.col("Date") < pl.max("Date"))).height:
        parts.append(f"Counted only up to an earlier last day: {names(old)}.")
    if (start := pack.first.request.start) and (rows["Days"] < 250).any():
        parts.append(f"--start leaves out the days before {start}, which may hide exceptions.")
    yield f"Basel's count over each series' last 250 days. {' '.join(parts)} {BASEL_CAVEAT}"


def basel(pack: Pack) -> Section:
    if not _counted(pack):
        note = "None: it needs one-day forecasts at 99% or 97.5%, that is --eps 0.01 or 0.025."
        return Section("Basel's table", [note])
    notes = [
        "Exceptions in each series' last 250 trading days, missing days included. Where there is a "
        "hypothetical P&L, the greater of the two counts applies. At 99%, up to 4 are green, 5 to "
        "9 yellow, and more red. A desk may have 12 at 99% and 30 at 97.5%. With under 250 days, a "
        "result stays open unless the days to come could not change it.",
        "This follows chapter MAR32 of the Basel Framework as others report it; we have not read "
        f"the Committee's own text. {BASEL_CAVEAT}",
    ]
    return Section("Basel's table", notes, _latest(pack), ["Level"], _MOST_ROWS, _OUTCOMES)


def basel_over_time(pack: Pack) -> Iterator[Section]:
    parts = []
    for group, name in pack.shown:
        for study in filter(lambda study: study.has_basel, group.studies):
            rows = study.basel.filter(name=name).sort("date", descending=True)
            ends = rows.filter(period_of(rows["date"].dtype, quarters=True).is_first_distinct())
            parts.append(_shown(ends, group, study))
    if parts:
        note = "The last day of each quarter so far, newest first. --table basel has every day."
        yield Section(
            "Basel by quarter", [note], _joined(parts), ["Series", "Level"], _QUARTERS, _OUTCOMES
        )


def _capital_rows(group: Group, window: str) -> Iterator[pl.DataFrame]:
    study, (horizon, stressed) = group.first, _WINDOWS[window]
    if study.is_book or not (stressed or study.has_capital):
        return
    days = study.capital_with(horizon, stressed=stressed)
    rows = study.capital_overview(days).sort("name")
    edges = []
    if "stress_start" in days.columns:
        last = days.group_by("name").agg(pl.col("^stress_.*$").sort_by("date").last())
        rows = rows.join(last, on="name", how="left", maintain_order="left")
        edges = [pl.col("stress_start").alias("Stress from"), pl.col("stress_end").alias("To")]
    suffix = pl.when(level="sector").then(pl.lit(" (sector)")).otherwise(pl.lit(group.suffix))
    yield rows.select(
        pl.lit(window).alias("Window"),
        (pl.col("name") + suffix).alias("Series"),
        pl.col("days").alias("Days"),
        (pl.col("mean_ratio") - 1).alias("Mean change"),
        (pl.col("last_ratio") - 1).alias("Latest change"),
        pl.col("mean_neutral_level").alias("Mean neutral level"),
        pl.col("last_neutral_level").alias("Latest neutral level"),
        *edges,
    )


def capital(pack: Pack) -> Section:
    parts = [rows for w in _WINDOWS for group in pack.groups for rows in _capital_rows(group, w)]
    rows = pl.concat(parts, how="diagonal")
    notes = [
        "The change in capital if ES at 97.5% replaces VaR at 99%, and the level at which ES would "
        "leave it unchanged. Both measures are estimated from the same window of past losses, and "
        "not taken from the forecasts under test. For a verdict on "
        "the multiplier 2.5, run `pelve multiplier`." + " Books are left out." * pack.has_books,
        "Ten-day changes are overlapping sums of daily ones, not scaled. The stressed year is the "
        "250 changes with the highest ES so far, and is only as severe as the history given. A "
        "volatility filter applies to the one-day rolling window alone.",
        "This is the change of measure only: it leaves out liquidity horizons, the multipliers, "
        "and that the old charge added VaR to stressed VaR. A year has few separate ten-day "
        f"changes, so one series' figure is rough. {BASEL_CAVEAT}",
    ]
    if lacking := [window for window in _WINDOWS if window not in rows["Window"]]:
        notes.append(f"The history or the window is too short for: {'; '.join(lacking)}.")
    return Section("Capital impact", notes, rows, by=["Window"], most=_MOST_ROWS)
