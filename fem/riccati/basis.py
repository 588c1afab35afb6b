"""A growing, well-conditioned basis of functions, and its Ritz modes."""

import numpy as np

from ..line.space import apply
from ..rod.discretisation import Discretisation

_CHUNK = 2048
_SAMPLES = 512


class Basis:
    """Write new functions into `reserve(n)`, then call `absorb`."""

    def __init__(self, discretisation: Discretisation) -> None:
        self._discretisation, space = discretisation, discretisation.space
        self._store = np.empty((0, space.size))
        self._size = 0
        self._sites = _sample_sites(discretisation)
        self._sampler = space.point_matrix(self._sites)

    @property
    def functions(self) -> np.ndarray:
        return self._store[: self._size]

    def reserve(self, count: int) -> np.ndarray:
        if self._size + count > len(self._store):
            kept, self._store = self.functions, np.empty((self._size + count, self._store.shape[1]))
            self._store[: self._size] = kept
        return self._store[self._size : self._size + count]

    def absorb(self, shares: np.ndarray, threshold: float) -> None:
        """Keep the new directions that, times their functions' `shares`, exceed `threshold`.

        The mixing is worked out on a sample of the rod, so that the whole
        mesh is passed over once.
        """
        old, block = self._size, self._store[: self._size + len(shares)]
        sketch = self._sketch(block)
        norms = np.linalg.norm(sketch[old:], axis=1)
        scale = np.append(np.ones(old), shares / np.where(norms > 0, norms, np.inf))
        triangle = np.linalg.qr(sketch.T * scale, "r")
        _, strengths, directions = np.linalg.svd(triangle[old:, old:], full_matrices=False)
        directions = directions[strengths > threshold] / strengths[strengths > threshold, None]
        overlap = np.linalg.solve(triangle[:old, :old], triangle[:old, old:])
        mixing = np.hstack([-directions @ overlap.T, directions]) * scale
        self._size += len(mixing)
        for start in range(0, block.shape[1], _CHUNK):
            part = block[:, start : start + _CHUNK]
            part[old : self._size] = mixing @ part
        self._discretisation.space.agree(block[old : self._size])

    def ritz(self, fastest: float) -> tuple[np.ndarray, np.ndarray]:
        """Rising rates a and mixtures T, for which T V is M-orthonormal and turns S into diag(a).

        It takes the eigenvalues of M against the energy, whose largest are the slow modes. Modes
        that outrun `fastest` are given just enough mass not to, which keeps their static response
        and the conditioning.
        """
        energy, mass = self._discretisation.gram(self.functions)
        whiten = np.linalg.inv(np.linalg.cholesky(energy))
        inverses, directions = np.linalg.eigh(whiten @ mass @ whiten.T)
        inverses = inverses.clip(max(1 / fastest, 1e-14 * inverses[-1]))[::-1]
        mixtures = (directions[:, ::-1] / np.sqrt(inverses)).T @ whiten
        return 1 / inverses - self._discretisation.safe_shift, mixtures

    def _sketch(self, functions: np.ndarray) -> np.ndarray:
        """Rows whose sums of squares are close to the functions' energies."""
        rod, gaps = self._discretisation.case.rod, np.diff(self._sites)
        values = self._discretisation.space.sum(apply(self._sampler, functions))
        slopes = np.diff(values) * np.sqrt(rod.diffusivity / gaps)
        means = (values[:, 1:] + values[:, :-1]) / 2
        rate = self._discretisation.safe_shift - rod.reaction
        return np.hstack([slopes, means * np.sqrt(rate * gaps)])


def _sample_sites(discretisation: Discretisation) -> np.ndarray:
    """Positions along the rod, ever closer to its ends and points, down to the mesh's scale."""
    layout, degree = discretisation.space.layout, discretisation.degree
    last = layout.cells * degree
    steps = np.round(1.1 ** np.arange(np.log(last) / np.log(1.1)))
    points = np.interp(discretisation.case.points, layout.breaks, layout.marks * degree).round()
    near = np.add.outer([0, last, *points], np.concatenate([-steps, [0], steps]))
    numbers = np.unique(np.append(near, np.linspace(0, last, _SAMPLES).round()).clip(0, last))
    return np.unique(layout.nodes(numbers / degree))
