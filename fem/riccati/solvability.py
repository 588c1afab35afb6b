"""Hautus's test: each mode that does not decay must be reached, and a neutral one weighted too."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from ...model import ConvergenceError, InputError, NoSolutionError
from ...model.errors import unreachable, unweighted
from ..accurate import Extended
from .dense import DenseEquation

_ROUNDING = 10 * float(np.finfo(float).eps)  # of the entries of A, after their assembly
_MISSED = 1e-10  # an input or a weight that is so much smaller on a mode than elsewhere misses it
_INDEFINITE = 1e-8  # far above what rounding can take from a semidefinite weight


@dataclass(frozen=True, eq=False)
class Obstacle:
    """A mode that no optimal feedback makes decay. `number` counts from the one that grows most.

    If it `is_unreached`, `vector` is its left eigenvector, and otherwise its right one.
    """

    number: int
    eigenvalue: complex
    vector: np.ndarray
    is_unreached: bool

    def error(self, name: str) -> NoSolutionError:
        return (unreachable if self.is_unreached else unweighted)(
            name, self.number, self.eigenvalue
        )


def obstacles(equation: DenseEquation) -> Iterator[Obstacle]:
    """A growing mode needs no weight: the optimum then mirrors it."""
    if not len(equation.marginal):
        return
    loop, mass, operator = equation.open_loop, equation.mass, equation.plain_operator
    modes = loop.modes()
    order = np.argsort(-modes.eigenvalues.real, kind="stable")
    near = equation.is_marginal(modes.eigenvalues)
    rough = modes.eigenvalues[chosen := order[near[order]]]
    gaps = np.sort(np.abs(rough[:, None] - np.append(modes.eigenvalues, np.inf)))[:, 1]
    modes = modes.polished(chosen, mass, Extended.of(operator))
    values, left, right = modes.eigenvalues, np.abs(modes.left), np.abs(modes.right)
    # How far rounding may have moved each eigenvalue: in the data, and in the eigensolver. What an
    # ill-conditioned E adds to the latter shows in the polish, which leaves about its square.
    with np.errstate(all="ignore"):
        sizes = (left * (np.abs(operator) @ right + np.abs(values) * (np.abs(mass) @ right))).sum(0)
        norms = [
            np.linalg.norm(equation.metric.root.T @ x, axis=0) for x in (modes.left, modes.right)
        ]
        overlaps = np.abs((modes.left * (mass @ modes.right)).sum(axis=0))
        doubts = _ROUNDING * (sizes + loop.shift * norms[0] * norms[1]) / overlaps
        moves = np.abs(values - rough)
        doubts += equation.neutral + moves * np.fmin(1, moves / gaps)
    doubts = np.fmin(doubts, equation.doubt(values))

    inputs = equation.inputs / (np.linalg.norm(equation.inputs, axis=0) + np.finfo(float).tiny)
    size = np.abs(equation.weight + equation.factor.T @ equation.factor).max() or 1
    seen = values.real < -doubts
    for number in range(len(values)):
        if seen[number]:
            continue
        apart = doubts + doubts[number] + _MISSED * np.abs(values)
        copies = np.abs(values - values[number]) <= apart
        seen |= copies
        value = complex(values[copies].mean())
        tests, states = modes.left[:, [number]], modes.right[:, [number]]
        if copies.sum() > 1:
            tests, states = _null_spaces(operator - value * mass, int(copies.sum()))
        is_neutral = abs(value.real) <= doubts[copies].max()
        shown = complex(
            0 if is_neutral else value.real, value.imag * (abs(value.imag) > apart[number])
        )
        if (missed := _annulled(inputs.T, tests)) is not None:
            yield Obstacle(number, shown, missed, is_unreached=True)
        elif is_neutral and (missed := _annulled(equation.plain_weight / size, states)) is not None:
            yield Obstacle(number, shown, missed, is_unreached=False)


def check_cross_weight(equation: DenseEquation, name: str) -> None:
    if not equation.cross.any():
        return
    sizes = np.diag(equation.plain_weight) + 2 * (equation.cross**2).sum(axis=1)
    slack = _INDEFINITE * np.diag(sizes + _INDEFINITE * sizes.max())
    try:
        np.linalg.cholesky(equation.plain_weight + slack)
    except np.linalg.LinAlgError:
        what = "the cost can be negative: Q − N R⁻¹ Nᵀ" if name == "regulator" else "W − N V⁻¹ Nᵀ"
        raise InputError(f"N is too large, so {what} must be positive semidefinite") from None


def barely_solvable(name: str) -> ConvergenceError:
    return ConvergenceError(
        f"the {name}'s Riccati equation has no solution that double precision can hold: a mode "
        "that does not decay is barely reached or weighted, or the "
        f"{'inputs' if name == 'regulator' else 'sensors'} are too few for so many growing modes"
    )


def _null_spaces(matrix: np.ndarray, most: int) -> tuple[np.ndarray, np.ndarray]:
    """The left and the right one. A defective eigenvalue has fewer vectors than copies."""
    left, singular, right = np.linalg.svd(matrix)
    count = np.clip((singular <= _ROUNDING * len(matrix) * singular[0]).sum(), 1, most)
    return left[:, -count:].conj(), right[-count:].conj().T


def _annulled(matrix: np.ndarray, vectors: np.ndarray) -> np.ndarray | None:
    """A combination of the orthogonal columns `vectors` that `matrix` takes to zero, or None."""
    vectors = vectors / np.linalg.norm(vectors, axis=0)
    images = np.linalg.qr(matrix @ vectors, "r")
    weakest = np.linalg.svd(images)[2][-1].conj()
    return vectors @ weakest if np.linalg.norm(images @ weakest) <= _MISSED else None
