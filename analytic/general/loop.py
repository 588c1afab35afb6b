"""The optimal loop in the frequency domain: its return difference, and from that its gain.

With z(s) = (s − A)⁻¹ B and R = I, Kalman's identity says that the return difference F(s) obeys
F(−s)ᵀ F(s) = I + z(−s)ᵀ W z(s). The closed loop's response is z F⁻¹, and

    X B = (1/2π) ∫ (−iω − Aᵀ)⁻¹ W z(iω) F(iω)⁻¹ dω

but for its part along the modes that do not decay.
"""

import numpy as np

from ..factorisation import Axis, outer_factor
from ..stabiliser import Stabiliser
from .collocation import Collocation
from .equation import RodEquation
from .green import Green, blocks
from .modes import marginal_modes
from .panels import Panels

# A decade in which the determinant changes by less than this factor lies below its slowest zero.
_FLAT, _DECADES = 1.05, 60
_SLOWEST_DECADES = 13  # below the rod's own rate. A slower mode counts as neutral
_ALIASED_SHARE = 0.1  # of the wavenumbers: the highest ones, which show what a step leaves out
_REFINEMENTS, _MOST_REFINEMENT = 3, 3.0
_STEP_MARGIN = 0.9


class OptimalLoop:
    """`costate` is X B. `sensitivity` is F⁻¹ at the rates of `axis`, which runs up to `top`.

    The axis has the given `step`, or a smaller one if its aliasing would exceed `accuracy`.
    """

    def __init__(self, equation: RodEquation, step: float, accuracy: float, top: float) -> None:
        self.equation, self.solver = equation, Collocation(equation)
        modes = marginal_modes(equation, self.solver)
        self.open_eigenvalues = modes.eigenvalues
        inputs = equation.pair(equation.sources, modes.functions).T
        self._stabiliser = Stabiliser(modes.eigenvalues, inputs, equation.problem.rod.rate)
        self.axis, roots = self._sampled(self._slowest_rate(), step, accuracy, top)
        poles = modes.eigenvalues.clip(0)
        outer = outer_factor(self.axis, roots, poles, equation.problem.name)
        on_axis, at_poles = np.split(outer, [len(roots)])
        self.sensitivity = np.linalg.inv(
            on_axis @ self._stabiliser.return_difference(self.axis.rates)
        )

        self.costate = np.zeros(equation.sources.shape)
        for block in blocks(equation, len(roots)):
            green = self.green(block)
            integrand = self.adjoint_responses(green, block).real
            self.costate += self.axis.weights[block] @ integrand
        found = equation.pair(equation.mass[:, None] * modes.functions, self.costate)
        # F is the outer factor times the stabiliser's. Its residue at a mode has the gain on it.
        gains = np.einsum("nkl,nl->nk", at_poles.real, self._stabiliser.gains)
        self.costate -= modes.functions @ (gains + found)

    def green(self, block: slice) -> Green:
        return Green(self.equation, self.solver, self.axis.rates[block])

    def adjoint_responses(self, green: Green, block: slice) -> np.ndarray:
        """The conjugate of the integrand of X B."""
        responses = green(self.equation.sources).swapaxes(0, 1) @ self.sensitivity[block]
        return green(self.equation.weigh(responses.swapaxes(0, 1).conj()))

    def scaled_gains(self, panels: Panels) -> np.ndarray:
        """The rows of R^½ K, or the columns of ρ L V^½, as loads on other `panels`."""
        equation, problem = self.equation, self.equation.problem
        values = equation.panels.sampler(panels.sites) @ (equation.into[:, None] * self.costate)
        return problem.sign * panels.density(problem.rod.material.capacity)[:, None] * values

    def cost(self, panels: Panels, loads: np.ndarray) -> float:
        """Σ fᵀ X f over the columns f of `loads`, which are on finer `panels`.

        It is the cost of the gain, by Parseval's identity, so the gain's own error enters squared.
        """
        equation, axis = RodEquation(self.equation.problem, panels), self.axis
        solver, inputs = Collocation(equation), equation.sources.shape[1]
        costate = self.equation.panels.sampler(panels.sites) @ self.costate
        feedback = -equation.mass[:, None] * costate
        loads, total = np.hstack([equation.sources, equation.into[:, None] * loads]), 0.0
        for block in blocks(equation, len(axis.rates), loads.shape[1]):
            responses = Green(equation, solver, axis.rates[block])(loads)
            readings = equation.pair(feedback, responses).swapaxes(0, 1)
            difference = np.eye(inputs) - readings[..., :inputs]
            controls = np.linalg.solve(difference, readings[..., inputs:])
            rows = equation.weighted_rows(responses)
            for part in (rows[..., inputs:] + rows[..., :inputs] @ controls, controls):
                total += float(axis.weights[block] @ (np.abs(part) ** 2).sum(axis=(1, 2)))
        return total

    def _roots(self, s: np.ndarray) -> np.ndarray:
        """Square roots of (I + z* W z) with the stabiliser's F₀ divided out on both sides."""
        equation, roots = self.equation, []
        for block in blocks(equation, len(s)):
            rows = equation.weighted_rows(Green(equation, self.solver, s[block])(equation.sources))
            identity = np.broadcast_to(np.eye(rows.shape[2]), (len(rows), *rows.shape[2:] * 2))
            roots.append(np.linalg.qr(np.concatenate([rows, identity], axis=1), "r"))
        return np.concatenate(roots) @ np.linalg.inv(self._stabiliser.return_difference(s))

    def _slowest_rate(self) -> float:
        """A rate below those of the open loop's modes that decay, and of the closed loop's."""
        unit = self.equation.problem.rod.rate
        rates = unit * np.logspace(0, 1 - _SLOWEST_DECADES, 2 * _SLOWEST_DECADES - 1)
        above = Green(self.equation, self.solver, -rates).modes_above
        rate = float(rates[above == above[-1]][0])
        for _ in range(_DECADES):
            upper, lower = np.linalg.slogdet(self._roots(1j * rate * np.array([0.3, 0.03])))[1]
            if abs(upper - lower) < np.log(_FLAT):
                break
            rate /= 10
        return rate

    def _sampled(
        self, scale: float, step: float, accuracy: float, top: float
    ) -> tuple[Axis, np.ndarray]:
        """Poles near the axis need a small step. The determinant's spectrum in t shows them."""
        for _ in range(_REFINEMENTS):
            axis = Axis(scale, step, top)
            roots = self._roots(axis.rates)
            sizes = np.linalg.slogdet(roots)[1]
            spectrum = np.abs(np.fft.rfft(np.append(sizes[::-1], sizes))) * step
            highest = spectrum[-int(_ALIASED_SHARE * len(spectrum)) :].max()
            if highest <= accuracy:
                break
            digits = np.log(min(highest, 0.5)) / np.log(accuracy)
            step *= max(_STEP_MARGIN * digits, 1 / _MOST_REFINEMENT)
        return axis, roots
