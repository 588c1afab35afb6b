"""A structure under a controller of finite order: its lowest eigenvalues, and all that grow.

They are the roots of det(s − A) det(I − K G) times the modes' own polynomials. The argument
principle counts them inside a circle, and Nyquist's criterion right of the imaginary axis.
"""

from functools import partial

import numpy as np

from ...model import ConvergenceError
from ...model.frequencies import changes, decades, following, refined
from ...model.plant import ClosedLoop, Response, log_loop
from ...model.results import lowest_order
from ...model.schur import SchurForm
from ...model.structure.case import StructureCase
from ..aberth import DOUBT, paired, polished
from .loop import slopes
from .modes import StructureModes, modes_below, poles_of
from .spectrum import SEARCHES, SPARE, counted, reach

_SURVEYED, _MOST_MODES = 4096, 400  # whose peaks are looked at, and kept in a dense matrix
_WEAK, _UNSEEN = 0.02, 1e-4  # loop gains at a resonance: too weak to destabilise, and to matter
_RESONANT = 0.3  # a root with less damping is polished, wherever it lies
_NARROW = 128  # modes, whose resonances an integral over frequency is told of in any case
_UNDAMPED, _LEAST_SIZE = 1e-13, 1e-4  # of a root, and of the body's rate
_IN_A_DECADE, _LARGEST_CHANGE = 10, 0.5


def controlled_loop(
    case: StructureCase, response: Response, feedback: SchurForm, count: int
) -> ClosedLoop:
    body, least_size = case.body, _LEAST_SIZE * case.body.rate
    poles, outputs, inputs = _residues(case, _SURVEYED)
    tops = poles[:, 0]
    through = np.einsum("nk,nkj,nj->n", inputs[:, 0], feedback(1j * np.abs(tops)), outputs[:, 0])
    peaks = np.abs(through / tops.real) * (tops.imag > -tops.real)
    strong, seen = (int(np.flatnonzero(peaks > g).max(initial=0)) for g in (_WEAK, _UNSEEN))
    if strong > _MOST_MODES:
        raise ConvergenceError(
            f"the loop's gain is still {peaks[_MOST_MODES:].max():.2g} at a resonance past mode "
            f"{_MOST_MODES}: let the controller roll off, or add stiffness damping"
        )
    least = max(strong, count // 2 + modes_below(body, body.damping.mass)) + SPARE
    for search in range(SEARCHES):
        kept = slice(min(least << search, 2 * _MOST_MODES))
        estimates = _estimates(poles[kept], outputs[kept], inputs[kept], feedback)
        estimates = estimates[lowest_order(estimates)]
        low = (np.arange(len(estimates)) < count + SPARE) & (np.abs(estimates) < reach(body))
        wanted = low | (estimates.real > -_RESONANT * np.abs(estimates))
        logarithm = partial(_log_characteristic, response, feedback, poles[kept].ravel())
        roots, errors = paired(*polished(logarithm, estimates, wanted, least_size), least_size)
        roots, errors = roots[lowest_order(roots)], DOUBT * errors[lowest_order(roots)]
        roots.real[np.abs(roots.real) <= _UNDAMPED * (np.abs(roots) + body.rate) + errors] = 0
        marks = np.concatenate([estimates[~low], poles[kept.stop], [reach(body)]])
        below, known = roots[np.abs(roots) < reach(body)], np.append(roots, estimates[~wanted])
        if not counted(logarithm, below, marks, count):
            continue
        features = np.concatenate([known, poles[kept].ravel(), feedback.poles])
        if (roots.real == 0).any() or _growing(response, feedback, features) == (
            roots.real > 0
        ).sum():
            listed = (np.arange(len(roots)) < min(count, len(below))) | (roots.real >= 0)
            narrow = tops[kept.stop : max(seen + 1, _NARROW)]
            others = np.concatenate([roots[~listed], estimates[~wanted], narrow])
            errors = (errors / (np.abs(roots) + least_size))[listed]
            detail = np.inf if body.damping.stiffness else abs(tops[: seen + SPARE][-1])
            return ClosedLoop(roots[listed], errors, others, response, detail=detail)
    raise ConvergenceError(
        f"the search for the closed loop's {count} lowest eigenvalues did not converge: a count by "
        "the argument principle does not confirm those that it found"
    )


def _residues(case: StructureCase, count: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The poles, and the two factors of G's residue at each, indexed [mode, pole, device]."""
    modes, heaters, sensors = StructureModes(case.body, count), case.regulator, case.filter
    poles = poles_of(case.body, modes.eigenvalues)
    outputs = (modes(sensors.positions) * sensors.strengths)[:, None]
    inputs = (modes(heaters.positions) * heaters.strengths)[:, None]
    rates = np.where(sensors.rates, poles[..., None], 1)
    return poles, outputs * rates, inputs / slopes(case.body.density, poles)[..., 0]


def _estimates(
    poles: np.ndarray, outputs: np.ndarray, inputs: np.ndarray, feedback: SchurForm
) -> np.ndarray:
    B, C = inputs.reshape(poles.size, -1), outputs.reshape(poles.size, -1).T
    own = np.diag(poles.ravel()) + B @ feedback.D @ C
    return np.linalg.eigvals(np.block([[own, B @ feedback.C], [feedback.B @ C, feedback.A]]))


def _log_characteristic(
    response: Response, feedback: SchurForm, poles: np.ndarray, s: np.ndarray
) -> np.ndarray:
    return np.log(s[:, None] - poles).sum(axis=1) + log_loop(feedback, s, response(s))


def _growing(response: Response, feedback: SchurForm, features: np.ndarray) -> int | None:
    """By the turns of det(s − A) det(I − K G) up the axis, since the body alone is stable."""
    sizes = np.abs(features[features != 0])
    heights = decades(sizes.min() / 1e3, max(response.top, 1e3 * sizes.max()), _IN_A_DECADE)
    _, values, followed = refined(
        lambda heights: log_loop(feedback, 1j * heights, response(1j * heights)),
        following(heights, features, 0),
        lambda _, values: changes(values) > _LARGEST_CHANGE,
    )
    phases = np.unwrap(values.imag)
    return round(len(feedback.poles) / 2 - (phases[-1] - phases[0]) / np.pi) if followed else None
