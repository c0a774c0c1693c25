"""Distributions with a given PELVE, after Assa, Lin and Wang.

A quantile function Q is described by how it falls. PELVE(eps) = t / eps says that the area of Q
above Q(eps), its excess, equals the area below Q(eps) from eps to t, its deficit. Both areas are
linear in the falls, so each construction picks the shapes of pieces and solves for their sizes.
"""
