"""The tridiagonal system that joins panels, as a chain of conductances.

It is given by its links and its row sums, and never by its diagonal, in which the links of a very
short panel would drown everything else.
"""

import numpy as np

_LEAST_PIVOT = 1e-60  # of a link: far below rounding, and far from overflow


class Chain:
    """Edge i leaks `leaks`[i] to the ground, and joins edge i + 1 by `links`[i].

    Both are indexed [edge, rate]. The ends lose `losses` more, which is infinite at a clamped one.
    """

    def __init__(self, links: np.ndarray, leaks: np.ndarray, losses: np.ndarray) -> None:
        clamped = np.isinf(losses)
        self.free = slice(int(clamped[0]), len(leaks) - int(clamped[1]))
        # What each edge sees of the ground through the chain on its left.
        self.from_left = seen = np.zeros(leaks.shape, dtype=complex)
        seen[self.free.start] = links[0] if clamped[0] else losses[0]
        for i in range(self.free.start, len(links)):
            spare = seen[i] + leaks[i]
            seen[i + 1] = links[i] * spare / (links[i] + spare)
        onward = np.vstack([links, np.full(links.shape[1], 0 if clamped[1] else losses[1])])
        self.pivots = (seen + leaks + onward)[self.free]
        # At a rate that is exactly an eigenvalue, as −c can be, it counts as just above that.
        self.pivots = np.where(self.pivots == 0, _LEAST_PIVOT * links[0], self.pivots)
        self.inverse_pivots = np.zeros_like(seen)
        self.inverse_pivots[self.free] = 1 / self.pivots
        # With no load at or before edge i, its value over that of edge i + 1.
        self.ratios = links * self.inverse_pivots[:-1]

    def solve(self, loads: np.ndarray) -> np.ndarray:
        """The values at the edges. Both are indexed [edge, rate, column]."""
        values, ratios = loads.astype(complex), self.ratios[..., None]
        for i, ratio in enumerate(ratios):
            values[i + 1] += ratio * values[i]
        values *= self.inverse_pivots[..., None]
        for i in reversed(range(len(ratios))):
            values[i] += ratios[i] * values[i + 1]
        return values
