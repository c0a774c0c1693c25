"""PELVE's influence function, written out in numpy. Nothing comes from the product."""

import math

import numpy as np

import literal


def influence(window, eps, method):
    """Each day's centred influence on the estimate; 0 on a missing day."""
    x = np.sort(window[~np.isnan(window)])[::-1]
    n = x.size
    v, _, c = literal.tail(x.tolist(), eps, method)
    pieces = literal.quantile_pieces(x.tolist(), method)
    q = float(literal.quantile(pieces, c * eps))
    k, h = int((n - (method == "smoothed")) * eps + 1e-9), round(math.sqrt(n * eps))
    if method == "corrected":  # the rank nearest to VaR
        k = round(n * eps - 1 / 3)
    sparsity = (x[k - h] - x[k + h]) * n / (2 * h)
    psi = (np.maximum(window - q, 0) / eps - c * (window > v) * sparsity) / (v - q)
    return np.nan_to_num(psi - np.nanmean(psi)) / n
