"""Distributions with a given PELVE, after Assa, Lin and Wang.

Q(u) is VaR at the tail probability u, and `es_eps` is eps × PELVE: the tail probability at which ES
equals Q(eps). That equality says that two areas are equal:

excess
    The area between Q and Q(eps) from 0 to eps.
deficit
    The area between Q(eps) and Q from eps to `es_eps`.

Q is built from pieces, each described by how far it falls. Both areas are linear in those falls, so
each construction chooses the shapes of the pieces and then solves for their sizes.
"""
