"""The functions that one shift adds to the basis.

With state z(iω) = (iωE − A)⁻¹ B and costate p(iω) = (iωE − A)⁻ᴴ (W z(iω) + N), the gain is an
integral of p over all frequencies. So a basis that holds z and p at enough of them holds the gain.
"""

import numpy as np

from ..pencil import Pencil, real_parts
from .equation import Equation

_FAINTEST = 1e-14  # in a Gram matrix with a unit diagonal: a smaller eigenvalue is rounding


class Responses:
    """For X times the `targets`, which are loads and include the whitened sources.

    If few `seeds` have responses on the transposed pencil that span every costate, no state is
    needed. Any shift then serves, and a real one is far cheaper. The seeds of W = FᵀF are the rows
    of F. If the pencil is symmetric, a multiple of E adds the targets.
    """

    def __init__(self, equation: Equation, targets: np.ndarray, accuracy: float) -> None:
        self.equation, self.targets, self.accuracy = equation, targets, accuracy
        weight, self.seeds = equation.weight, None
        commutes = not weight.sparse and (equation.pencil.symmetric or not weight.mass_multiple)
        if commutes and len(weight.factor) <= 2 * len(targets):
            more = targets if weight.mass_multiple or not len(weight.factor) else targets[:0]
            self.seeds = np.concatenate([weight.factor, equation.whitened_cross, more])

    def width(self, rate: complex) -> int:
        """How many functions one solve adds."""
        if self.seeds is None:
            return 4 * len(self.targets)
        return len(self.seeds) * (2 if rate.imag else 1)

    def at(self, rate: complex, solves: int, gain: np.ndarray | None) -> np.ndarray:
        """For the closed loop's modes near −`rate`, with `solves` − 1 derivatives.

        The costate of a growing mode need not come from the weight. So where there is one, give
        the present `gain`, whose responses lead to it.
        """
        pencil = self.equation.pencil
        if self.seeds is not None:
            shift = rate if rate.imag else rate.real
            return real_parts(self.moments(pencil.transposed, shift, self.seeds, solves)[:, 0])
        shift = 1j * (rate.real + rate.imag)
        functions = list(
            self.moments(pencil, shift, self.targets, solves, paired=True).swapaxes(0, 1)
        )
        if gain is not None:
            loads = pencil.transposed.mass_times(gain)
            functions.append(self.moments(pencil.transposed, shift, loads, solves)[:, 0])
        return real_parts(np.concatenate(functions))

    def moments(
        self, pencil: Pencil, shift: complex, loads: np.ndarray, solves: int, paired: bool = False
    ) -> np.ndarray:
        """A block Krylov space of one resolvent. Entry [i, 0] is a response, and if they are
        `paired`, entry [i, 1] is its costate."""
        blocks: list[np.ndarray] = []
        drive = np.zeros(loads.shape if paired else ())
        if paired:
            drive[: len(self.equation.whitened_cross)] = self.equation.whitened_cross
        while True:
            block = pencil.solve(shift, loads, self.accuracy)[:, None]
            if paired:
                drive = drive + self.equation.weight.times(pencil, block[:, 0])
                costates = pencil.transposed.solve(-shift, drive, self.accuracy)
                block = np.stack([block[:, 0], costates], axis=1)
            if solves == 1:
                return block
            blocks.append(_apart(pencil, block, blocks))
            if len(blocks) == solves:
                return np.concatenate(blocks)
            loads = pencil.mass_times(blocks[-1][:, 0])
            if paired:
                drive = -pencil.transposed.mass_times(blocks[-1][:, 1])


def _apart(pencil: Pencil, block: np.ndarray, earlier: list[np.ndarray]) -> np.ndarray:
    """`block` with its responses about orthonormal, also to the `earlier` ones.

    That keeps the next solve from drowning in the nearest mode. It loses no direction: one that is
    too faint to measure is enlarged as far as is safe.
    """

    def overlaps(other: np.ndarray) -> np.ndarray:
        return pencil.pair(block[:, 0] * pencil.masses, other[:, 0].conj())

    for other in earlier:
        block = block - np.tensordot(overlaps(other), other, 1)
    gram = overlaps(block)
    sizes = np.sqrt(np.diag(gram).real)
    scales = 1 / np.where(sizes > 0, sizes, 1)
    squares, directions = np.linalg.eigh(gram * np.outer(scales, scales))
    mixing = (directions / np.sqrt(squares.clip(_FAINTEST))).conj().T * scales
    return np.tensordot(mixing, block, 1)
