"""The models that `pelve calibrate` asks for, with their tables and draws."""

import logging
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import numpy as np
import polars as pl

from pelve_frames.engine import (
    Method,
    Subject,
    Values,
    calibrated_levels,
    check_eps,
    check_probability,
    least_samples,
)
from pelve_frames.models import CalibratedModel, TailModel, calibrate, from_sample
from pelve_jobs._reading import ReadOptions
from pelve_jobs._sources.series import chosen, read_and_tell, subject_of
from pelve_jobs._support.errors import UsageError, as_usage_errors

_log = logging.getLogger(__name__)

_DEFAULT_LEVELS = (0.01, 0.05)
_worded = partial(as_usage_errors, scale_to="--value-at-risk", eps="eps")


@dataclass(frozen=True)
class Fit:
    """`ticker`, `observed` and `count` describe the file's series, if there is a file."""

    targets: dict[float, float]
    model: CalibratedModel
    ticker: str | None = None
    observed: TailModel | None = None
    count: int | None = None

    def _named(self, rows: pl.DataFrame) -> pl.DataFrame:
        ticker = pl.lit(self.ticker).alias("ticker")
        return rows if self.ticker is None else rows.select(ticker, pl.all())

    def levels(self, asked: list[float]) -> pl.DataFrame:
        rows = calibrated_levels(self.model, self.targets, asked, self.observed, self.count or 0)
        if rows["value_at_risk"].has_nulls():
            whose, limit = f"{self.ticker}'s" if self.ticker else "The", self.model.arbitrary_beyond
            _log.warning("%s model is arbitrary beyond eps=%.4g; no figures there", whose, limit)
        return self._named(rows)

    def draws(self, count: int, generator: np.random.Generator) -> pl.DataFrame:
        """Losses beyond the VaR at the largest target level."""
        losses = self.model.sample(count, seed=generator, eps=max(self.targets))
        return self._named(pl.DataFrame({"loss": losses}))


def _pairs(flag: str, texts: list[str], example: str) -> dict[float, float]:
    pairs: dict[float, float] = {}
    for text in texts:
        try:
            eps, value = map(float, text.split("="))
        except ValueError:
            raise UsageError(
                f"{flag} takes one pair such as {example}, with decimal points, got {text!r}"
            ) from None
        if eps in pairs:
            raise UsageError(f"{flag} names eps={eps:g} twice; keep one")
        with _worded(f"{flag} {text}: "):
            pairs[check_eps(eps) if flag == "--target" else check_probability("eps", eps)] = value
    return dict(sorted(pairs.items()))


def _losses_in(file: Path, reading: ReadOptions, keep: list[str]) -> Subject:
    subject = subject_of(read_and_tell(file, reading), keep)
    loss = pl.col("loss") if subject.losses else -pl.col("return")
    return Subject("asset", subject.frame.select("ticker", loss=loss), Values.LOSSES)


@dataclass(frozen=True)
class CalibrationRequest:
    file: Path | None
    reading: ReadOptions
    targets: list[str]
    value_at_risk: list[str]
    eps: list[float]
    method: Method | None
    tickers: list[str]
    at: list[float]
    sample: int | None
    seed: int | None
    keep: list[str]

    def __post_init__(self) -> None:
        if bool(self.file) == bool(self.targets):
            raise UsageError("give either a FILE or targets such as --target 0.01=3.2")
        if self.file and self.value_at_risk:
            raise UsageError("a FILE's own VaRs set the scale; remove --value-at-risk")
        if self.targets and (
            self.eps or self.method or self.tickers or self.keep or self.reading != ReadOptions()
        ):
            raise UsageError(
                "--eps, --method, --ticker, --keep and the options for reading need a FILE; with "
                "--target, choose the levels to report with --at"
            )
        if self.sample is None and self.seed is not None:
            raise UsageError("--seed applies only to --sample; add that, or remove it")
        if self.sample is not None and (self.sample < 1 or (self.seed or 0) < 0 or self.at):
            raise UsageError("--sample needs a count from 1, any --seed from 0, and no --at")
        with _worded():
            for flag, levels in (("--eps", self.eps), ("--at", self.at)):
                for level in levels:
                    check_eps(level, flag)

    def fits(self) -> list[Fit]:
        if self.file:
            return self._fits_to_file(self.file)
        targets = _pairs("--target", self.targets, "0.01=3.2")
        scale = _pairs("--value-at-risk", self.value_at_risk, "0.01=250")
        with _worded():
            return [Fit(targets, calibrate(targets, scale_to=scale or None))]

    def _fits_to_file(self, file: Path) -> list[Fit]:
        """A fit for each series. One that cannot be calibrated is left out with a warning."""
        subjects = chosen([_losses_in(file, self.reading, self.keep)], self.tickers)
        rows = pl.concat(subject.frame for subject in subjects)
        series = rows.group_by("ticker").agg(pl.col("loss").drop_nulls().drop_nans()).sort("ticker")
        fits, failures = [], []
        for ticker, losses in zip(*series.get_columns(), strict=True):
            try:
                with _worded(f"{ticker}: "):
                    fits.append(self._fit(ticker, losses))
            except UsageError as error:
                failures.append(error)
        if not fits:
            raise failures[0] if failures else UsageError(f"{file} holds no usable values")
        for failure in failures:
            _log.warning("Left out %s", failure)
        return fits

    def _fit(self, ticker: str, losses: pl.Series) -> Fit:
        levels = sorted(set(self.eps or _DEFAULT_LEVELS))
        if len(losses) < least_samples(levels[0]):
            raise ValueError(
                f"eps={levels[0]:g} needs {least_samples(levels[0]):,} values, but there are "
                f"{len(losses):,}; use a larger --eps"
            )
        if losses.is_infinite().any():
            raise ValueError("a value is infinite; correct or empty that cell")
        observed = from_sample(losses, method=self.method or "empirical")
        targets = {eps: observed.pelve(eps) for eps in levels}
        return Fit(targets, calibrate(targets, scale_to=observed), ticker, observed, len(losses))
