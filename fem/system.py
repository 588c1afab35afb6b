"""A model as users hold it: a pencil with its inputs and outputs."""

from typing import Any

import numpy as np

from .pencil import Pencil


class System(Pencil):
    """E z′ = A z + B u + noise, y = C z + w.

    `System(E, A, B=B, C=C)` takes SciPy sparse, NumPy or distributed PETSc matrices,
    `System.second_order` those of a structure, and `System.from_forms` takes UFL forms. Every call
    is collective over `comm`.
    """

    inputs: np.ndarray
    """The columns of B, as loads."""
    outputs: np.ndarray
    """The rows of C, as loads."""

    def __new__(cls, *arguments: Any, **options: Any) -> "System":
        if cls is System:
            from .domains import MatrixSystem

            return super().__new__(MatrixSystem)
        return super().__new__(cls)

    @staticmethod
    def from_forms(mass: Any, operator: Any, **options: Any) -> "System":
        """The system whose E and A are these bilinear forms. `FormSystem` has the options."""
        from .domains import FormSystem

        return FormSystem(mass, operator, **options)

    @staticmethod
    def second_order(
        M: Any, D: Any, K: Any, B: Any = None, C: Any = None, **options: Any
    ) -> "System":
        """M w″ + D w′ + K w = B u, with the state (w, w′). `SecondOrderSystem` has the options."""
        from .domains import SecondOrderSystem

        return SecondOrderSystem(M, D, K, B, C, **options)
