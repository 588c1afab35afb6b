"""The state weight W_h of a discrete Riccati equation."""

import numpy as np
import scipy.sparse

from ...model import Problem
from ..line.space import apply
from ..rod.discretisation import Discretisation


class Weight:
    """A sparse matrix, or for a coherent disturbance b bᵀ, which is kept as the one load b."""

    def __init__(self, discretisation: Discretisation, problem: Problem) -> None:
        self._discretisation, self._space, self._problem = (
            discretisation,
            discretisation.space,
            problem,
        )
        self.loads = np.zeros((0, self._space.size))
        self._matrix, self._factor = discretisation.mass, problem.weight.peak
        if problem.coherent:
            self.loads = discretisation.load(problem.weight)[None]
        elif not problem.uniform:
            self._matrix, self._factor = self._space.assemble_weighted(problem.weight), 1.0

    def times(self, functions: np.ndarray) -> np.ndarray:
        if self._problem.coherent:
            return self._space.pair(self.loads, functions).T @ self.loads
        return self._factor * apply(self._matrix, functions)

    def project(self, functions: np.ndarray, mixtures: np.ndarray) -> np.ndarray:
        """W_h on the given mixtures of `functions`, a few rows at a time to bound memory."""
        if self._problem.coherent:
            moments = self._space.pair(self.loads, functions) @ mixtures.T
            return moments.T @ moments
        blocks = np.split(functions, range(8, len(functions), 8))
        products = np.vstack([self._space.pair(self.times(block), functions) for block in blocks])
        return mixtures @ ((products + products.T) / 2) @ mixtures.T

    def gather(self) -> scipy.sparse.sparray:
        """The whole matrix, or if coherent its factor b as a column, without Dirichlet unknowns."""
        if self._problem.coherent:
            return self._space.gather(self.loads)[:, self._discretisation.free].T
        return self._factor * self._discretisation.whole(self._matrix)
