"""A user's UFL forms, checked for whatever DOLFINx would get wrong in silence, or fail on."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np

from ...model import InputError
from ...model.values import naming
from ..runtime import dolfinx, on_every_rank, ufl
from .matrices import COPIES_AGREE
from .measures import tags_of, with_checked_measures

_KINDS = {0: "a functional", 1: "a linear form", 2: "a bilinear form"}


def is_form(value: Any) -> bool:
    """Whether `value` is a form, or was meant for one."""
    return isinstance(value, ufl.BaseForm | ufl.core.expr.Expr | dolfinx.fem.Form)


def space_of(form: Any, rank: int, name: str) -> Any:
    """The one function space of `form`, which must have `rank` arguments."""
    wanted = f"{name} must be {_KINDS[rank]}"
    if isinstance(form, dolfinx.fem.Form):
        raise InputError(f"{wanted} in UFL, but it is compiled: leave out dolfinx.fem.form")
    if isinstance(form, ufl.core.expr.Expr):
        raise InputError(f"{wanted}, but it has no measure: multiply it by dx or ds")
    if not isinstance(form, ufl.Form):
        raise InputError(f"{wanted} in UFL, but it is {type(form).__name__}")
    try:
        arguments = ufl.algorithms.compute_form_data(form).original_form.arguments()
    # UFL's own error is no `Exception`, so under MPI DOLFINx would let it out on one rank only.
    except (ufl.algorithms.check_arities.ArityMismatch, ValueError) as error:
        raise InputError(f"{wanted}, but UFL refuses it: {error}") from None
    if len(arguments) != rank:
        found = _KINDS.get(len(arguments), f"of rank {len(arguments)}")
        raise InputError(f"{wanted}, but it is {found if arguments else f'zero or {found}'}")
    test, *trial = (argument.ufl_function_space() for argument in arguments)
    if not isinstance(test, dolfinx.fem.FunctionSpace):
        raise InputError(f"{name} must be on a space from dolfinx.fem.functionspace")
    if trial and trial[0] != test:
        raise InputError(f"{name} has its trial and test functions on different spaces")
    if test.mesh.geometry.x.dtype != np.float64:
        raise InputError(f"{name} is on a mesh in single precision, and it must be in double")
    return test


@contextmanager
def ready_to_assemble(form: Any, mesh: Any, name: str) -> Iterator[Any]:
    """`form`, as it gives on any number of ranks what it gives on one. It is collective."""
    with naming(name):
        on_every_rank(mesh.comm, lambda: _check_parts(form, mesh))
        _check_copies(form, mesh.comm)
        checked = with_checked_measures(form, mesh)
    with with_owners_values(form.coefficients()):
        yield checked


@contextmanager
def with_owners_values(functions: Iterable[Any]) -> Iterator[None]:
    """Meanwhile the functions' ghosts have their owners' values. Then they are as they were."""
    vectors = [function.x for function in functions]
    saved = [vector.array.copy() for vector in vectors]
    try:
        for vector in vectors:
            vector.scatter_forward()
        yield
    finally:
        for vector, values in zip(vectors, saved, strict=True):
            vector.array[:] = values


def _check_parts(form: Any, mesh: Any) -> None:
    for part in (*form.coefficients(), *form.constants()):
        if not isinstance(part, dolfinx.fem.Function | dolfinx.fem.Constant):
            raise InputError(
                f"it holds a ufl.{type(part).__name__}, which has no value: "
                "use dolfinx.fem.Function or dolfinx.fem.Constant"
            )
        if (dtype := np.dtype(part.dtype)) != np.float64:
            raise InputError(
                f"it holds a {type(part).__name__} of {dtype}, and the model must be real and in "
                "double precision: make it of np.float64"
            )
    domains = {*form.ufl_domains(), *(f.function_space.ufl_domain() for f in form.coefficients())}
    if domains != {mesh.ufl_domain()}:
        raise InputError(
            "it has a measure or a function on another mesh than its test function: "
            "interpolate the function onto that mesh, and select a part of it by tags"
        )
    for quantity in ufl.algorithms.extract_type(form, ufl.classes.GeometricQuantity):
        if ufl.domain.extract_unique_domain(quantity) != mesh.ufl_domain():
            raise InputError(
                f"it holds the {type(quantity).__name__} of another mesh than its test function's"
            )


def _check_copies(form: Any, comm: Any) -> None:
    if comm.size == 1:
        return
    (first_outline, first_numbers), *others = comm.allgather((_outline(form), _numbers(form)))
    for rank, (outline, numbers) in enumerate(others, start=1):
        if outline != first_outline:
            raise InputError(
                f"its terms differ between ranks 0 and {rank}: give every rank all of them, "
                "also those whose tags it does not hold"
            )
        if not (_among(numbers, first_numbers) and _among(first_numbers, numbers)):
            raise InputError(
                f"a number in it differs between ranks 0 and {rank}: give every rank the same, "
                "or use a function for one that varies"
            )


def _outline(form: Any) -> tuple[set[Any], list[int]]:
    """The measures and functions. UFL's signature would also tell how the terms were numbered."""
    measures = {(each.integral_type(), *tags_of(each)) for each in form.integrals()}
    return measures, [f.x.index_map.size_global for f in form.coefficients()]


def _numbers(form: Any) -> np.ndarray:
    literals = ufl.algorithms.extract_type(form, ufl.classes.ScalarValue)
    values = [np.ravel(constant.value) for constant in form.constants()]
    return np.concatenate([[literal.value() for literal in literals], *values])


def _among(numbers: np.ndarray, others: np.ndarray) -> bool:
    close = np.isclose(numbers[:, None], others, rtol=COPIES_AGREE, atol=0, equal_nan=True)
    return bool(close.any(axis=1).all())
