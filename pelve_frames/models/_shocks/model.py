"""The tail model of an investment under an outside shock."""

from collections.abc import Iterable
from numbers import Real

import numpy as np
import polars as pl

from pelve_frames._core.checks import LARGEST_VALUE, check_number, check_probability
from pelve_frames._core.progress import waiting
from pelve_frames._core.types import MEASURES, Floats
from pelve_frames.models._model import TailModel, check_model, may_wait
from pelve_frames.models._shocks.asymptotics import Asymptotics, Frechet, Gumbel, upper_end
from pelve_frames.models._shocks.measures import SumModel
from pelve_frames.models._shocks.total import Term

Numbers = float | Iterable[float]

_SCHEMA = pl.Schema(
    {"measure": pl.String(), **dict.fromkeys(["eps", "loss", "exact", "asymptotic"], pl.Float64())}
)


def check_positive(name: str, value: object) -> float:
    number = check_number(name, value)
    if not 0 < number <= LARGEST_VALUE:
        raise ValueError(f"`{name}` must be above 0 and at most {LARGEST_VALUE:g}, got {value!r}")
    return number


def _listed(values: Numbers) -> list[object]:
    if isinstance(values, Real | str) or not isinstance(values, Iterable):
        return [values]
    return list(values)


class ShockModel(SumModel):
    """The tail model of `capital` × X + Y, for an investment X and an independent shock Y.

    `shock` makes one. It adds tail probabilities and asymptotic formulas to a tail model's methods.

    Parameters
    ----------
    capital
        The amount invested.
    investment
        The loss per unit of capital: minus the simple return, not the log return.
    shock
        The outside loss, in the capital's currency and over the same period.

    Examples
    --------
    >>> coin = pf.models.from_sample([0, 1])
    >>> total = pf.models.shock(10, coin, coin)
    >>> total.value_at_risk(0.25), total.tail_probability(10)
    (10.0, 0.25)
    """

    def __init__(self, capital: float, investment: TailModel, shock: TailModel) -> None:
        capital = check_positive("capital", capital)
        for name, model in {"investment": investment, "shock": shock}.items():
            check_model(f"`{name}`", model)
            if isinstance(model, ShockModel):
                raise ValueError(
                    f"`{name}` is itself a shock model, and nested integrals are too slow; "
                    "pass `from_sample(model.sample(100_000, seed=0))` instead"
                )
        with waiting("shock"):
            super().__init__(Term.of(investment, "investment", capital), Term.of(shock, "shock"))

    def __repr__(self) -> str:
        return f"shock({self._invested.factor:g}, {self._invested.model!r}, {self._shock.model!r})"

    @may_wait
    def tail_probability(self, loss: float) -> float:
        """Compute the probability that the total loss exceeds `loss`.

        Parameters
        ----------
        loss
            A total loss. One too rare for the model to resolve is an error.

        Returns
        -------
        float
            P(capital × X + Y > loss), from the convolution.

        Examples
        --------
        >>> coin = pf.models.from_sample([0, 1])
        >>> pf.models.shock(10, coin, coin).tail_probability(10)
        0.25
        """
        loss = check_number("loss", loss)
        prob = self._total.survival(loss)
        if prob >= self._total.least_prob:
            return min(prob, 1.0)
        if loss >= upper_end(self._invested) + upper_end(self._shock):
            return 0.0
        raise ValueError(
            f"a `loss` of {loss:g} is rarer than {self._total.least_prob:.0e}, "
            "the least probability that this model resolves; use a smaller one"
        )

    @may_wait
    def sample(self, n: int, *, seed: int | np.random.Generator | None = None) -> Floats:
        random = np.random.default_rng(seed)
        invested = self._invested.factor * self._invested.model.sample(n, seed=random)
        return invested + self._shock.model.sample(n, seed=random)

    @may_wait
    def frechet_asymptotics(
        self, eps: Numbers = (), *, tail_index: float, loss: Numbers = ()
    ) -> pl.DataFrame:
        """Tabulate the exact measures beside their asymptotics under a shock with a power tail.

        The investment must have a largest loss.

        Parameters
        ----------
        eps
            One or more tail probabilities. Each gives rows for VaR, ES and PELVE.
        tail_index
            The α with which the shock's tail falls like y^-α: a Pareto's shape, or a t's degrees
            of freedom. At 1 or below the mean is infinite, and `eps` gives only the row for VaR.
        loss
            One or more total losses. Each gives a row for the probability of exceeding it.

        Returns
        -------
        polars.DataFrame
            `measure`, `eps`, `loss`, `exact`, `asymptotic` and `ratio` (asymptotic over exact). The
            formulas hold for a large capital and beyond the investment's largest loss; `asymptotic`
            is null where they give no value.

        References
        ----------
        Man and Tang (2024), "Tail risk driven by investment losses and exogenous shocks".
        The formulas are Theorems 3.1 and 3.2.

        Examples
        --------
        >>> from scipy import stats
        >>> investment = pf.models.from_scipy(stats.uniform(-0.1, 0.2))
        >>> total = pf.models.shock(100, investment, pf.models.from_scipy(stats.pareto(2)))
        >>> table = total.frechet_asymptotics(0.0001, tail_index=2)
        >>> table.select("measure", pl.col("exact", "asymptotic", "ratio").round(2))
        shape: (3, 4)
        ┌────────────────────┬────────┬────────────┬───────┐
        │ measure            ┆ exact  ┆ asymptotic ┆ ratio │
        │ ---                ┆ ---    ┆ ---        ┆ ---   │
        │ str                ┆ f64    ┆ f64        ┆ f64   │
        ╞════════════════════╪════════╪════════════╪═══════╡
        │ value_at_risk      ┆ 100.5  ┆ 100.5      ┆ 1.0   │
        │ expected_shortfall ┆ 200.33 ┆ 200.33     ┆ 1.0   │
        │ pelve              ┆ 4.01   ┆ 4.01       ┆ 1.0   │
        └────────────────────┴────────┴────────────┴───────┘
        """
        index, probs = check_positive("tail_index", tail_index), _listed(eps)
        if probs and index <= 1 and self._shock.has_finite_mean:
            raise ValueError(
                f"the `shock` has a finite mean, so its `tail_index` is above 1, got "
                f"{tail_index!r}; the tail index is 1 / shape"
            )
        return self._compare(Frechet(self._invested, self._shock, index), probs, _listed(loss))

    @may_wait
    def gumbel_asymptotics(
        self, eps: Numbers = (), *, endpoint_index: float, loss: Numbers = ()
    ) -> pl.DataFrame:
        """Tabulate the exact measures beside their asymptotics under a Gumbel-type shock.

        Such a shock is unbounded but lighter than any power: normal, gamma, Weibull, lognormal.
        The investment must have a largest loss.

        Parameters
        ----------
        eps
            One or more tail probabilities. Each gives rows for VaR, ES and PELVE.
        endpoint_index
            The β with which the investment's chance of coming within d of its largest loss falls
            like d^β: a beta's second parameter, 1 for a uniform or a smoothed sample, and 0 for
            an empirical sample.
        loss
            One or more total losses. Each gives a row for the probability of exceeding it.

        Returns
        -------
        polars.DataFrame
            `measure`, `eps`, `loss`, `exact`, `asymptotic` and `ratio` (asymptotic over exact). The
            formulas hold for a large capital and beyond the investment's largest loss; `asymptotic`
            is null where they give no value.

        References
        ----------
        Man and Tang (2024), "Tail risk driven by investment losses and exogenous shocks".
        The formulas are Theorems 4.1 and 4.2.

        Examples
        --------
        >>> from scipy import stats
        >>> investment = pf.models.from_scipy(stats.uniform(-0.1, 0.2))
        >>> total = pf.models.shock(100, investment, pf.models.from_scipy(stats.expon()))
        >>> table = total.gumbel_asymptotics(0.001, endpoint_index=1)
        >>> table.select("measure", pl.col("exact", "asymptotic", "ratio").round(2))
        shape: (3, 4)
        ┌────────────────────┬───────┬────────────┬───────┐
        │ measure            ┆ exact ┆ asymptotic ┆ ratio │
        │ ---                ┆ ---   ┆ ---        ┆ ---   │
        │ str                ┆ f64   ┆ f64        ┆ f64   │
        ╞════════════════════╪═══════╪════════════╪═══════╡
        │ value_at_risk      ┆ 13.91 ┆ 13.91      ┆ 1.0   │
        │ expected_shortfall ┆ 14.91 ┆ 14.91      ┆ 1.0   │
        │ pelve              ┆ 2.72  ┆ 2.72       ┆ 1.0   │
        └────────────────────┴───────┴────────────┴───────┘
        """
        index = check_number("endpoint_index", endpoint_index)
        if not 0 <= index <= 100:
            raise ValueError(f"`endpoint_index` must be from 0 to 100, got {endpoint_index!r}")
        formulas = Gumbel(self._invested, self._shock, index)
        return self._compare(formulas, _listed(eps), _listed(loss))

    def _compare(
        self, formulas: Asymptotics, probs: list[object], losses: list[object]
    ) -> pl.DataFrame:
        if not probs and not losses:
            raise ValueError("there is nothing to tabulate; pass `eps`, `loss` or both")
        rows: list[tuple[str, float | None, float | None, float, float | None]] = []
        for eps in [self._check_resolved(check_probability("eps", prob)) for prob in probs]:
            for measure, limit in zip(MEASURES, formulas.measures(eps), strict=False):
                rows.append((measure, eps, None, getattr(self, measure)(eps), limit))
        for loss in [check_number("loss", loss) for loss in losses]:
            value, limit = self.tail_probability(loss), formulas.tail_probability(loss)
            rows.append(("tail_probability", None, loss, value, limit))
        table = pl.DataFrame(rows, _SCHEMA, orient="row")
        return table.with_columns(ratio=pl.col("asymptotic") / pl.col("exact"))


def shock(capital: float, investment: TailModel, shock: TailModel) -> ShockModel:
    """Make the model of `capital` × X + Y, for an investment X and an independent shock Y.

    Its tail probability, VaR, ES and PELVE come from the convolution, not from simulation.

    Parameters
    ----------
    capital
        The amount invested.
    investment
        The loss per unit of capital: minus the simple return, not the log return.
    shock
        The outside loss, in the capital's currency and over the same period.

    Returns
    -------
    ShockModel
        A tail model of the total loss, which also has `tail_probability` and tables of
        asymptotic formulas.

    References
    ----------
    Man and Tang (2024), "Tail risk driven by investment losses and exogenous shocks".

    Examples
    --------
    >>> from scipy import stats
    >>> investment = pf.models.from_scipy(stats.norm(0, 0.03))
    >>> total = pf.models.shock(100, investment, pf.models.from_scipy(stats.norm(0, 4)))
    >>> round(total.value_at_risk(0.05), 4), round(total.pelve(0.05), 4)
    (8.2243, 2.51)
    """
    return ShockModel(capital, investment, shock)
