"""The Green's function G(s) of the rod in Sturm–Liouville form, at many complex rates at once."""

from collections.abc import Iterator

import numpy as np

from .chain import Chain
from .collocation import LocalSolver
from .equation import RodEquation

_BLOCK_ENTRIES = 2**19  # values of responses held at once: 8 MB


class Green:
    def __init__(self, equation: RodEquation, solver: LocalSolver, s: np.ndarray) -> None:
        self._panels, self._local = equation.panels, solver(s)
        weights = self._panels.node_weights
        moments = np.stack([weights * equation.capacity, weights * equation.reaction], axis=1)
        leaks = np.zeros((len(self._panels.edges), len(s)), dtype=complex)
        for edges, shape in ((leaks[:-1], self._local.left), (leaks[1:], self._local.right)):
            stored, released = (moments @ shape).swapaxes(0, 1)
            edges += s * stored - released
        self._chain = Chain(self._local.links, leaks, equation.losses)

    def __call__(self, loads: np.ndarray) -> np.ndarray:
        """G f, indexed [site, rate, column]. `loads` may lack the axis of the rates."""
        panels, local = self._panels, self._local
        loads = loads[:, None] if loads.ndim == 2 else loads
        sources, deltas = panels.split(loads)
        functions = np.zeros((len(loads), local.links.shape[1], loads.shape[2]), dtype=complex)
        inside, at_edges = panels.split(functions)
        at_edges += deltas
        if sources.any():
            inside += local.clamped(sources)
            # By Green's identity, an edge takes the share of a source that its own solution has.
            sources = sources * panels.node_weights[:, :, None, None]
            at_edges[:-1] += np.einsum("pns,pnsk->psk", local.left, sources)
            at_edges[1:] += np.einsum("pns,pnsk->psk", local.right, sources)
        at_edges[:] = self._chain.solve(at_edges)
        inside += local.left[..., None] * at_edges[:-1, None]
        inside += local.right[..., None] * at_edges[1:, None]
        return functions

    @property
    def modes_above(self) -> np.ndarray:
        """For real s, the number of the rod's eigenvalues above it, by Sturm's theorem."""
        return (self._chain.pivots.real < 0).sum(axis=0)

    @property
    def log_wronskian(self) -> np.ndarray:
        """Of a function of s that has no pole, and a simple zero at each of those eigenvalues."""
        return np.log(self._chain.pivots).sum(axis=0) + self._local.log_determinant()


def blocks(equation: RodEquation, rates: int, columns: int = 0) -> Iterator[slice]:
    """Runs of rates whose responses, to the sources or so many `columns`, fit in memory."""
    step = 1 + _BLOCK_ENTRIES // max(equation.sources.size, columns * len(equation.sources))
    return (slice(start, start + step) for start in range(0, rates, step))
