"""Invented markets, and a book revalued day by day. Nothing comes from the product."""

from datetime import date

import numpy as np
import polars as pl


def weekdays(count, end="2024-06-28"):
    return np.busday_offset(end, np.arange(1 - count, 1)).tolist()


def walks(names, days, seed=0, key="ticker", column="price", start=50.0, size=0.01):
    rng = np.random.default_rng(seed)
    steps = size * (rng.standard_t(4, len(days)) + rng.standard_t(4, (len(names), len(days))))
    paths = start * np.exp(steps.cumsum(axis=1))
    return pl.concat(
        pl.DataFrame({"date": days, key: name, column: path})
        for name, path in zip(names, paths, strict=True)
    )


def rates(codes, days, seed=1):
    return walks(codes, days, seed, "currency", "rate", 1.2, 0.003)


def latest(frame, name):
    """A function from a day to the last quote up to it."""
    key, column = ("ticker", "price") if "ticker" in frame.columns else ("currency", "rate")
    quotes = dict(frame.filter(pl.col(key) == name).drop_nulls().select("date", column).rows())

    def on(day):
        while day not in quotes:
            day = date.fromordinal(day.toordinal() - 1)
        return quotes[day]

    return on


def revalue(values, worth, days, horizon=1):
    """By position and scenario: the loss if each unit's `worth` moves as it did in the past."""
    return np.array(
        [
            [
                value - value * worth[name](end) / worth[name](start)
                for start, end in zip(days, days[horizon:], strict=False)
            ]
            for name, value in values.items()
        ]
    )


def es_parts(losses, eps):
    """Each row's mean over the worst days, the last of them in part."""
    left = size = losses.shape[1] * eps
    parts = np.zeros(len(losses))
    for day in np.argsort(-losses.sum(axis=0)):
        parts += min(1, max(left, 0)) * losses[:, day] / size
        left -= 1
    return parts
