"""Days, numbers and a CSV writer for the files that the reader's tests type out."""

import numpy as np

ONE, TWO = "2024-01-02", "2024-01-03"
DAYS = np.busday_offset(ONE, np.arange(60))
WALK = np.random.default_rng(0).normal(0, 0.04, 60).cumsum()
NOISE = np.random.default_rng(1).normal(0, 0.02, 60).round(4)


def table(header, *columns):
    return (
        header
        + "\n"
        + "".join(",".join(map(str, row)) + "\n" for row in zip(*columns, strict=True))
    )
