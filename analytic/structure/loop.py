"""The optimal return difference F, from its residues at the body's poles.

With R = I, Kalman's identity is F(−s)ᵀ F(s) = Φ(s). At a pole p of the body, it says that F has the
residue F(−p)⁻ᵀ times that of Φ. So H_p = F(−p)⁻ᵀ solves Chandrasekhar's equation

    H_p⁻ᵀ = I − Σ_q H_q Γ_q / (p + q),      Γ_q = the residue of Φ at q
"""

import numpy as np

from ...model import ConvergenceError
from ...model.structure.problem import StructureProblem
from .green import response
from .lumps import lumps
from .modes import poles_of

# Newton's method keeps the loop stable from any stable start. The weight is raised in stages of
# this ratio, each until the defect is below the second figure, so that it never starts from afar.
_STAGE, _NEAR = 16.0, 0.3
_STEPS, _CONVERGED, _STAGNATED = 120, 1e-14, 1e-6
_KRYLOV = 150  # vectors for a step, which mostly needs about ten
_AT_ONCE = 2**21  # entries of a Cauchy matrix


class StructureLoop:
    """Arrays over poles are indexed [mode, pole, …]. A *site* is a device, or last the constant 1.

    `whitener` takes the devices to those with R = I.
    """

    def __init__(
        self, problem: StructureProblem, nodes: int, rough: "StructureLoop | None" = None
    ) -> None:
        self.problem, self.body = problem, problem.structure
        self.whitener = np.linalg.inv(np.linalg.cholesky(problem.penalty))
        rule = lumps(self.body, problem.positions, nodes)
        residues = self._drives(rule.eigenvalues, rule.poles) @ rule.weights[:, None]
        residues = (
            residues
            @ self.readings(rule.poles).swapaxes(2, 3)
            / slopes(self.body.density, rule.poles)
        )
        self._poles, size = rule.poles.ravel(), len(self.whitener)
        residues = residues.reshape(-1, size, size)
        start = rough.inverse_factor(self._poles) if rough else None
        self._residues = self._solved(residues, start) @ residues

    def readings(self, s: np.ndarray) -> np.ndarray:
        """From w at the sites to the whitened devices, at each rate."""
        problem = self.problem
        gains = problem.strengths * np.where(problem.rates, s[..., None], 1)
        rows = self.whitener * gains[..., None, :]
        return np.concatenate([rows, 0 * rows[..., :1]], axis=-1)

    def coherent_response(self, s: np.ndarray) -> np.ndarray:
        """Of the whitened sensors to the disturbance, as columns."""
        problem = self.problem
        w = response(self.body, s.ravel(), problem.positions, problem.positions[:0])
        return problem.strength * self.readings(s)[..., :-1] @ w.reshape(*s.shape, -1, 1)

    def inverse_factor(self, poles: np.ndarray) -> np.ndarray:
        """F(−p)⁻ᵀ at each p."""
        runs = np.array_split(poles.ravel(), 1 + poles.size * len(self._poles) // _AT_ONCE)
        sums = [np.tensordot(1 / np.add.outer(run, self._poles), self._residues, 1) for run in runs]
        factor = np.eye(len(self.whitener)) - np.concatenate(sums)
        return np.linalg.inv(factor).swapaxes(1, 2).reshape(*poles.shape, *factor.shape[1:])

    def amplitudes(self, eigenvalues: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The poles of such modes, and the maps from their values at the sites to the gain on each.

        That is u where w is 1 and w_t is p; or ρ (Lᵛ − p′ L), where p′ is the other pole.
        """
        poles = poles_of(self.body, eigenvalues)
        whitened = self.inverse_factor(poles) @ self._drives(eigenvalues, poles)
        return poles, self.problem.sign * self.whitener.T @ whitened

    def coefficients(self, eigenvalues: np.ndarray) -> np.ndarray:
        """Entry [n] maps a mode's values at the sites to its shares of both kinds of gain."""
        poles, amplitudes = self.amplitudes(eigenvalues)
        (p, q), (at_p, at_q) = poles.T[..., None, None], amplitudes.swapaxes(0, 1)
        density, slope = self.body.density, (at_p - at_q) / (p - q)
        if self.problem.name == "regulator":
            parts = (p * at_q - q * at_p) / (p - q) / eigenvalues[:, None, None], slope / density
        else:
            parts = slope / density, (p * at_p - q * at_q) / (p - q) / density
        return np.concatenate(parts, axis=1).real

    def _drives(self, eigenvalues: np.ndarray, poles: np.ndarray) -> np.ndarray:
        """The left factor of Γ, as a map from the values at the sites."""
        problem, density = self.problem, self.body.density
        if problem.coherent:
            drives = 0 * self.readings(poles)
            drives[..., -1:] = problem.strength * self.coherent_response(-poles)
            return drives
        weight = problem.energy * (eigenvalues[:, None] - density * poles**2) + problem.displacement
        mirrored = 2 * density * poles * poles.sum(axis=1, keepdims=True)
        return self.readings(-poles) * ((weight + problem.strength**2) / mirrored)[..., None, None]

    def _solved(self, residues: np.ndarray, start: np.ndarray | None) -> np.ndarray:
        from scipy.sparse.linalg import LinearOperator, gmres

        cauchy, identity = -1 / np.add.outer(self._poles, self._poles), np.eye(residues.shape[1])

        def added(values: np.ndarray) -> np.ndarray:
            return share * np.tensordot(cauchy, values @ residues, 1).swapaxes(1, 2)

        def jacobian(step: np.ndarray) -> np.ndarray:
            step = step.reshape(residues.shape)
            return (step + added(inverse @ step) @ factors).ravel()

        share, previous = 1.0, np.inf
        factors = identity + 0 * residues if start is None else start
        if start is None:
            share = _NEAR / max(np.abs(added(factors)).max(), _NEAR)
        for _ in range(_STEPS):
            defect = identity - (present := identity + added(factors)) @ factors
            size = np.abs(defect).max()
            if share < 1 and size < _NEAR:
                raised = min(_STAGE * share, 1)
                factors, share = factors * (share / raised), raised
                continue
            if share == 1 and (size <= _CONVERGED or previous / 2 <= size <= _STAGNATED):
                return factors
            inverse, previous = np.linalg.inv(present), size
            operator = LinearOperator((defect.size,) * 2, jacobian, dtype=complex)
            # SciPy has renamed its relative tolerance, whose default is good enough for a step.
            step = gmres(operator, defect.ravel(), atol=0, restart=_KRYLOV, maxiter=2)[0]
            factors = factors + inverse @ step.reshape(defect.shape)
        raise ConvergenceError(
            f"the series for the {self.problem.name} did not converge: the feedback is too strong "
            "beside the damping for double precision"
        )


def slopes(density: float, poles: np.ndarray) -> np.ndarray:
    """Of ρ (s − p)(s − p′) at each pole, shaped to divide its matrices."""
    return density * (poles - poles[:, ::-1])[..., None, None]
