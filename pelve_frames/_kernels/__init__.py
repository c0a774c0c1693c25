"""Numba kernels. Importing any module here loads numba, so callers import them on first use."""
