"""Functions along the rod, by their values at the Gauss points and the edges of panels."""

from functools import cache

import numpy as np
import scipy.sparse
from numpy.polynomial import legendre

from ...model.profile import Profile


class Panels:
    """`order` nodes in each panel between `edges`. The *sites* are all nodes, then all edges.

    A load is a density at the nodes and a Dirac delta's strength at the edges, so a load applied to
    a function is their product summed with `weights`. Sites run along an array's first axis.
    """

    def __init__(self, edges: np.ndarray, order: int) -> None:
        self.edges, self.order, self.widths = edges, order, np.diff(edges)
        t, weights = gauss_rule(order)
        self.nodes = edges[:-1, None] + self.widths[:, None] * t
        self.node_weights = self.widths[:, None] * weights
        self.weights = np.append(self.node_weights, np.ones(len(edges)))

    @property
    def sites(self) -> np.ndarray:
        return np.append(self.nodes, self.edges)

    def density(self, profile: Profile) -> np.ndarray:
        return np.append(profile(self.nodes), np.zeros(len(self.edges)))

    def delta(self, position: float) -> np.ndarray:
        """`position` must be an edge."""
        return np.append(np.zeros(self.nodes.size), self.edges == position)

    def split(self, values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Views of the values at the nodes, indexed [panel, node, …], and at the edges."""
        at_nodes, at_edges = np.split(values, [self.nodes.size])
        return at_nodes.reshape(*self.nodes.shape, *values.shape[1:]), at_edges

    def integral(self, at_nodes: np.ndarray) -> np.ndarray:
        """From 0 to each site."""
        to_edges = np.append(0, (at_nodes * self.node_weights).sum(axis=1).cumsum())
        partial = self.widths[:, None] * (at_nodes @ integration(self.order, self.order).T)
        return np.append(to_edges[:-1, None] + partial, to_edges)

    def sampler(self, x: np.ndarray) -> scipy.sparse.csr_array:
        """Row j reads a function at x[j], from the nodes and both edges of its panel."""
        panel = np.searchsorted(self.edges[1:-1], x, side="right")
        t = (x - self.edges[panel]) / self.widths[panel]
        values = legendre.legvander(2 * t - 1, self.order + 1) @ _from_sites(self.order)
        nodes = self.order * panel[:, None] + np.arange(self.order)
        columns = np.hstack([nodes, self.nodes.size + panel[:, None] + [0, 1]])
        starts = (self.order + 2) * np.arange(len(x) + 1)
        shape = (len(x), len(self.weights))
        return scipy.sparse.csr_array((values.ravel(), columns.ravel(), starts), shape=shape)


@cache
def gauss_rule(order: int) -> tuple[np.ndarray, np.ndarray]:
    """On [0, 1]."""
    t, weights = legendre.leggauss(order)
    return (t + 1) / 2, weights / 2


@cache
def to_legendre(order: int) -> np.ndarray:
    """From values at `order` Gauss points to Legendre coefficients."""
    return np.linalg.inv(legendre.legvander(2 * gauss_rule(order)[0] - 1, order - 1))


@cache
def interpolation(source: int, target: int) -> np.ndarray:
    """From values at `source` Gauss points to values at `target` of them."""
    return legendre.legvander(2 * gauss_rule(target)[0] - 1, source - 1) @ to_legendre(source)


@cache
def integration(source: int, target: int) -> np.ndarray:
    """Likewise to the integrals from 0 up to those points."""
    antiderivatives = legendre.legint(to_legendre(source), lbnd=-1, scl=0.5)
    return legendre.legvander(2 * gauss_rule(target)[0] - 1, source) @ antiderivatives


@cache
def _from_sites(order: int) -> np.ndarray:
    t = np.append(gauss_rule(order)[0], [0, 1])
    return np.linalg.inv(legendre.legvander(2 * t - 1, order + 1))
