"""Estimators on numpy arrays: the layer between the expressions and the kernels."""
