"""What the search for a closed loop's eigenvalues asks of a body whose own modes are real."""

from typing import Protocol

import numpy as np


class ModalResponse(Protocol):
    """G(s): for Re s ≥ 0 up to the rate `top`, and around the slowest `modes`."""

    modes: int
    top: float

    def __call__(self, s: np.ndarray, /) -> np.ndarray: ...

    def with_wronskian(self, s: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """G, and the logarithm of a function with no pole whose zeros are the eigenvalues."""

    def modes_above(self, rate: float) -> int:
        """How many eigenvalues exceed `rate`."""

    @property
    def model(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Falling eigenvalues, B and C of a small model that has those modes, and is near G."""
