"""The rod from its actuators to its sensors, with no feedback."""

from collections.abc import Callable
from functools import cached_property

import numpy as np

from ...model import Case
from ..general.collocation import Collocation
from ..general.equation import RodEquation
from ..general.grading import graded, resolve
from ..general.green import Green, blocks
from ..general.panels import Panels
from ..general.series import gain_width, modal_edges

# The nodes in a panel, and the shortest panel at a point and at any other break, over the gain's
# width. A controller may be much faster than the optimal one, so the edges get short panels too.
_ORDER, _AT_POINTS, _AT_EDGES = 16, 1e-8, 1e-3
_TOP_RADIANS = 10  # in the shortest panel, at the highest frequency that keeps most digits
_SNAPSHOT_DECADES = 10  # of rates in the small model: its eigensolver tells no more apart
_INDEPENDENT = 1e-9  # relative: a snapshot that adds less to the others is left out
_FASTEST_SHARE = 1e-12  # a mode whose time is below this share of the slowest's is rounding


class RodResponse:
    """G(s) = C (ρ s − A)⁻¹ B: for Re s ≥ 0 up to the rate `top`, and around `modes` slow modes.

    `readers` gives the rows of C as loads, in place of the sensors'.
    """

    def __init__(
        self, case: Case, modes: int, readers: Callable[[Panels], np.ndarray] | None = None
    ) -> None:
        self.modes = modes
        width = min(gain_width(problem) for problem in case.problems)
        edges = np.union1d(modal_edges(case.regulator, modes), case.breaks)
        for footprint in case.problems[-1].footprints:
            edges = resolve(edges, footprint.density) if footprint.density else edges
        for problem in case.problems:
            edges = graded(problem, edges, width, _AT_POINTS, _AT_EDGES)
        self.top = (_TOP_RADIANS / (_AT_POINTS * width)) ** 2
        self.panels = Panels(edges, _ORDER)
        self._equation = equation = RodEquation(case.regulator, self.panels)
        self._solver = Collocation(equation)
        self._inputs = equation.into[:, None] * equation.loads(case.regulator.devices)
        self._outputs = readers(self.panels) if readers else equation.loads(case.filter.devices)

    def __call__(self, s: np.ndarray) -> np.ndarray:
        """Entry [j] is G(s[j])."""
        return self.with_wronskian(s)[0]

    def with_wronskian(self, s: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """G, and the logarithm of a function with no pole whose zeros are the rod's eigenvalues."""
        values = np.zeros((len(s), self._outputs.shape[1], self._inputs.shape[1]), dtype=complex)
        logarithms = np.zeros(len(s), dtype=complex)
        for block in blocks(self._equation, len(s)):
            green = self._green(s[block])
            values[block] = self._equation.pair(self._outputs, green(self._inputs)).swapaxes(0, 1)
            logarithms[block] = green.log_wronskian
        return values, logarithms

    def modes_above(self, rate: float) -> int:
        """How many of the rod's eigenvalues exceed `rate`."""
        return int(self._green(np.array([rate])).modes_above[0])

    @cached_property
    def model(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Falling eigenvalues, B and C of a small model that is near G, for first estimates only.

        It has the slow modes, and stands for the rest by the responses at a few real rates.
        """
        from scipy.sparse.linalg import LinearOperator, eigsh

        equation, rod = self._equation, self._equation.problem.rod
        # Where every mode decays fast, a shift near 0 could not tell the modes apart.
        shift = (rod.growth_bound or min(rod.material.reaction_rates[1], 0)) + rod.rate
        green, size = self._green(np.array([shift])), equation.panels.nodes.size
        roots = np.sqrt(equation.mass * equation.panels.weights)[:size, None]

        def scaled(functions: np.ndarray) -> np.ndarray:
            return roots * functions[:size].real.reshape(size, -1)

        def resolvent(vectors: np.ndarray) -> np.ndarray:
            values = vectors.reshape(size, -1) / roots
            loads = np.pad(values, ((0, len(equation.panels.edges)), (0, 0)))
            return scaled(green(equation.mass[:, None] * loads))

        start = np.random.default_rng(0).normal(size=size) * roots[:, 0]
        operator = LinearOperator((size, size), resolvent, dtype=float)
        modes = eigsh(operator, self.modes, v0=start, tol=_INDEPENDENT)[1]
        devices = np.hstack([self._inputs, self._outputs])
        rates = shift + rod.rate * np.logspace(0, _SNAPSHOT_DECADES, 2 * _SNAPSHOT_DECADES + 1)
        snapshots = scaled(self._green(rates)(devices))
        snapshots /= np.linalg.norm(snapshots, axis=0).clip(np.finfo(float).tiny)
        basis, sizes, _ = np.linalg.svd(np.hstack([modes, snapshots]), full_matrices=False)
        basis = basis[:, sizes > _INDEPENDENT]
        times, vectors = np.linalg.eigh(basis.T @ resolvent(basis))
        kept = np.flatnonzero(times > _FASTEST_SHARE * times[-1])[::-1]
        shares = (basis @ vectors[:, kept]).T @ scaled(green(devices)) / times[kept, None]
        inputs, outputs = np.split(shares, [self._inputs.shape[1]], axis=1)
        return shift - 1 / times[kept], inputs, outputs.T

    def _green(self, s: np.ndarray) -> Green:
        return Green(self._equation, self._solver, s)
