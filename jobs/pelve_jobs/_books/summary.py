"""The results of `pelve book`, and their wording."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from datetime import date
from typing import Any

import polars as pl

import pelve_frames as pf
from pelve_frames.engine import Model
from pelve_jobs._support.text import some_of

TABLES = ("positions", "sectors", "scenarios", "tail", "uncovered")
CASES = {
    "current": "As held",
    "after": "After the trades",
    "stressed": "Stressed",
    "stressed_after": "Stressed, after the trades",
}
# A smaller book is shown to the cent.
_WHOLE_UNITS_FROM = 100_000


@dataclass(frozen=True)
class BookSetting:
    eps: float
    window_size: int
    model: Model
    horizon: int


@dataclass(frozen=True)
class BookStudy:
    """`cases` has keys of `CASES`. `trades` pairs each ticker with the trade in words."""

    source: str
    held_on: date | None
    price_source: str
    setting: BookSetting
    cases: Mapping[str, pf.BookRisk]
    trades: list[tuple[str, str]]
    names: Mapping[str, str | None]
    notes: list[str]
    reading: list[str]

    def total(self, case: str = "current") -> dict[str, Any]:
        return self.cases[case].total.row(0, named=True)

    @property
    def money_format(self) -> str:
        gross = self.total()["gross_value"] or 0.0
        return "z,.0f" if gross >= _WHOLE_UNITS_FROM else "z,.2f"

    @property
    def has_sectors(self) -> bool:
        return bool(set(self.cases["current"].sectors["sector"]) - {None, "Cash"})

    def money(self, amount: float | None, sign: str = "") -> str:
        if amount is None:
            return "unknown"
        return f"{amount:{sign}{self.money_format}} {self.total()['currency'] or ''}".strip()

    def _with_shares(self, case: str, rows: pl.DataFrame) -> pl.DataFrame:
        whole = self.total(case)["expected_shortfall"] or 0.0
        share = pl.when(whole > 0).then(pl.col("expected_shortfall") / whole)
        ranked = rows.sort(
            "expected_shortfall", descending=True, nulls_last=True, maintain_order=True
        )
        return ranked.with_columns(share=share)

    def positions(self, case: str) -> pl.DataFrame:
        name = pl.col("ticker").replace_strict(self.names, default=None, return_dtype=pl.String)
        rows = self.cases[case].positions.select("ticker", name.alias("name"), pl.exclude("ticker"))
        return self._with_shares(case, rows)

    def sectors(self, case: str) -> pl.DataFrame:
        return self._with_shares(case, self.cases[case].sectors)

    def traded(self) -> pl.DataFrame:
        """Each traded ticker's value and part of ES, before and after."""
        rows = pl.DataFrame({"ticker": list(dict(self.trades))})
        for case, suffix in (("current", "_before"), ("after", "_after")):
            sizes = pl.col("value", "expected_shortfall")
            held = self.cases[case].positions.select("ticker", sizes.name.suffix(suffix))
            rows = rows.join(held, on="ticker", how="left", maintain_order="left")
        is_new = ~pl.col("ticker").is_in(self.cases["current"].positions["ticker"].implode())
        before = pl.col("^.*_before$")
        return rows.with_columns(pl.when(~is_new).then(before).otherwise(0.0).name.keep())

    def headline(self, case: str) -> list[tuple[str, str, str]]:
        """Each measure's name, its figure, and what it means."""
        total, tail, days = self.total(case), f"{100 * self.setting.eps:.4g}%", self.setting.horizon
        periods = "days" if days == 1 else f"{days}-day periods"
        pelve, lower, upper = (total[name] for name in ("pelve", "lower", "upper"))
        bounds = "no interval can be given"
        if lower is not None and upper is not None:
            bounds = f"95% interval {lower:.2f} to {upper:.2f}"
        return [
            (
                "VaR",
                self.money(total["value_at_risk"]),
                f"the loss that {tail} of {periods} exceed",
            ),
            ("ES", self.money(total["expected_shortfall"]), f"the mean loss on those {periods}"),
            ("PELVE", "unknown" if pelve is None else f"{pelve:.2f}", bounds),
        ]

    def covered(self, case: str) -> str:
        """The covered share, rounded down so that a book with a gap never shows 100%."""
        share = self.total(case)["covered_share"]
        return "an unknown share" if share is None else f"{math.floor(1000 * share + 1e-9) / 10:g}%"

    def coverage(self, case: str) -> str:
        missing = self.cases[case].uncovered
        covered = f"Covered: {self.covered(case)} of the gross value"
        by_proxy = self.cases[case].positions.filter(pl.col("proxy_days") > 0)["value"].abs().sum()
        if by_proxy:
            covered += f", {by_proxy / self.total(case)['gross_value']:.1%} with a proxy's help"
        if missing.is_empty():
            return f"{covered}. No position is left out."
        sizes = [self.money(float(missing["value"].abs().sum()))] * bool(missing["value"].count())
        if unknown := missing["value"].null_count():
            sizes.append(f"{unknown:,} of unknown value")
        return (
            f"{covered}. Not covered, so not in the risk: "
            f"{missing.height:,} of {self.cases[case].positions.height:,} positions, "
            f"{' and '.join(sizes)} ({some_of(missing['ticker'], 5)})."
        )

    def change(self, before: str, after: str) -> str:
        parts = []
        for label, name in (("VaR", "value_at_risk"), ("ES", "expected_shortfall")):
            old, new = self.total(before)[name], self.total(after)[name]
            if old is not None and new is not None:
                share = f" ({new / old - 1:+.2%})" if old > 0 else ""
                parts.append(f"{label} {self.money(new - old, '+')}{share}")
        return f"Change: {', '.join(parts) or 'unknown'}. Cash is left as it was."

    def holdings_line(self) -> str:
        total, held = self.total(), f", held on {self.held_on}" if self.held_on else ""
        return (
            f"Book: {self.source}{held}; net value {self.money(total['value'])}, gross "
            f"{self.money(total['gross_value'])}."
        )

    def scenarios_line(self) -> str:
        total, setting = self.total(), self.setting
        if total["start_date"] is None:
            return f"Scenarios: none; prices from {self.price_source}."
        how = "as they were" if setting.model == "historical" else f"rescaled by {setting.model}"
        kind = "days" if setting.horizon == 1 else f"overlapping {setting.horizon}-day periods"
        return (
            f"Scenarios: {setting.window_size:,} {kind}, {total['start_date']} to "
            f"{total['end_date']}, {how}; prices from {self.price_source}."
        )
