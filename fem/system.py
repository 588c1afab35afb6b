"""A model as users state it."""

from .domains import FormSystem, MatrixSystem, SecondOrderSystem
from .domains.rod import RodSystem


class System(MatrixSystem):
    """E z′ = A z + B u + noise, y = C z + w.

    `System(E, A, B=B, C=C)` takes SciPy sparse, NumPy or distributed PETSc matrices,
    `System.second_order` those of a structure, and `System.from_forms` takes UFL forms. Every call
    is collective over `comm`.
    """

    from_forms = FormSystem
    second_order = SecondOrderSystem


for kind in (FormSystem, SecondOrderSystem, RodSystem):
    System.register(kind)
