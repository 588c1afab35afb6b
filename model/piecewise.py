"""A function along the rod that has a formula of its own on each stretch, and may jump between."""

from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from .profile import Profile, ProfileLike


class Patch(NamedTuple):
    """`source` holds on `span`. `key` names it in errors."""

    span: tuple[float, float]
    source: ProfileLike
    key: str


class Piecewise(Profile):
    """`pieces` from left to right, which meet at `jumps`. There it has the value on the right."""

    def __init__(self, pieces: Sequence[Profile], jumps: Sequence[float], key: str) -> None:
        self._pieces, self.jumps = list(pieces), np.array(jumps)
        self.key, self.constant = key, None
        lowest = min(pieces, key=lambda piece: piece.least)
        self.least, self.least_at = lowest.least, lowest.least_at
        self.peak = max(piece.peak for piece in pieces)
        self.steepness = max(piece.steepness * piece.peak for piece in pieces) / (self.peak or 1)
        self._levels = np.array([piece.constant or 0.0 for piece in pieces])

    @property
    def pieces(self) -> list[Profile]:
        return self._pieces

    def __call__(self, x: np.ndarray) -> np.ndarray:
        x = np.asarray(x, dtype=float)
        owner = np.searchsorted(self.jumps, x, side="right")
        values = np.array(self._levels[owner])
        for number in range(owner.min(initial=len(self.jumps)), owner.max(initial=-1) + 1):
            if (piece := self._pieces[number]).constant is None and (here := owner == number).any():
                values[here] = piece(x[here])
        return values


def patched(base: ProfileLike, key: str, patches: Sequence[Patch], length: float) -> Profile:
    """`base`, but for `patches` that do not overlap. Each is checked only where it holds."""
    by_start = {patch.span[0]: patch for patch in patches}
    edges = np.unique([0.0, length, *(edge for patch in patches for edge in patch.span)])
    pieces: list[Profile] = []
    starts: list[float] = []
    for span in pairwise(edges.tolist()):
        _, source, name = by_start.get(span[0]) or Patch(span, base, key)
        piece = Profile(source, length, name, span)
        if not (pieces and piece.constant is not None and piece.constant == pieces[-1].constant):
            pieces.append(piece)
            starts.append(span[0])
    return pieces[0] if len(pieces) == 1 else Piecewise(pieces, starts[1:], key)
