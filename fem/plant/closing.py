"""A controller on a plant's small model, by dense algebra."""

import numpy as np
import scipy.linalg

from ...model import Controller, InputError
from ...model.realisation import Realisation
from ...model.results import slowest_first
from ...model.schur import SchurForm
from ..accurate import Extended
from ..riccati.dense import DenseEquation
from ..spectrum import Inverted, Mass

# Of I − D F: the error that rounding may leave in its inverse, and a size that is rounding alone.
_WELL_POSED, _CANCELLED = 1e-7, 1e-13


def without_feedthrough(feedback: SchurForm, F: np.ndarray) -> Controller:
    """The controller that closes the same loop from y less F u."""
    A, B, C, D = feedback.A, feedback.B, feedback.C, feedback.D
    loop = np.eye(len(D)) - D @ F
    if np.linalg.cond(loop) * np.spacing(1) > _WELL_POSED or not np.abs(loop).max() > _CANCELLED:
        raise InputError(
            "the loop is not well posed: the controller's D and the plant's feedthrough leave "
            "u undetermined"
        )
    C, D = np.linalg.solve(loop, C), np.linalg.solve(loop, D)
    return Controller(A + B @ F @ C, B + B @ F @ D, C, D)


def dense_eigenvalues(
    small: DenseEquation, controller: Controller, count: int, transposed: bool
) -> np.ndarray:
    """All those of the `small` model's loop, slowest first, with `count` or more polished."""
    m, p = controller.D.shape
    B, C = small.inputs[:, :m], small.factor[:p]
    mass = scipy.linalg.block_diag(small.mass, np.eye(controller.order))
    operator = np.block(
        [
            [small.operator + B @ controller.D @ C, B @ controller.C],
            [controller.B @ C, controller.A],
        ]
    )
    mass, operator = (mass.T, operator.T) if transposed else (mass, operator)
    inverted = Inverted(Mass(mass), operator)
    if not count:
        return slowest_first(inverted.eigenvalues)
    modes = inverted.modes()
    values, chosen = modes.eigenvalues.copy(), np.argsort(-modes.eigenvalues.real)[: 2 * count]
    values[chosen] = modes.polished(chosen, mass, Extended.of(operator)).eigenvalues
    return slowest_first(values)


def evened(controller: Controller, model: Realisation) -> Controller:
    """In units of its states in which it reads the plant as strongly as it drives it."""
    if not controller.order:
        return controller
    (m, p), order = controller.D.shape, controller.order
    reads = np.linalg.norm(controller.B @ model.C[:p], axis=1)
    drives = np.linalg.norm(model.B[:, :m] @ controller.C, axis=0)
    sizes = np.block([[np.abs(controller.A), reads[:, None]], [drives, np.zeros(1)]])
    scales = scipy.linalg.matrix_balance(sizes, permute=False, separate=True)[1][0]
    units = scales[:order] / scales[order]
    A = controller.A * units / units[:, None]
    return Controller(A, controller.B / units[:, None], controller.C * units, controller.D)
