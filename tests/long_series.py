"""Series that are hard on a sliding window, and long enough for several blocks."""

import numpy as np


def long_series():
    rng = np.random.default_rng(5)
    noise = rng.standard_t(3, 3000)
    spiked = noise.copy()
    spiked[[150, 1020, 1500, 2040]] = 1e12, 1e90, -1e12, 1e12
    return {
        "spiked": spiked,
        "far from zero": 1e12 + np.round(8 * noise),
        "calming": noise * 0.99 ** np.arange(3000),
        "rising": np.arange(3000.0),
        "falling": -np.arange(3000.0),
        "mostly flat": np.where(noise > 2, noise, 0.0),
        "gappy": np.where(rng.random(3000) < 0.4, np.nan, noise),
    }
