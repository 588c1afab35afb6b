"""A verdict in words: what a pass proves, and what would settle an open one."""

import math

from ..convergence import Study
from .formatting import number

# An error that stays below this is more likely the solver's own rounding than a fault of method.
_LIKELY_ROUNDING = 1e-6


def bound(value: float) -> str:
    """Rounded up to one digit, so that it is still a bound."""
    unit = 10.0 ** math.floor(math.log10(value))
    return _short(math.ceil(value / unit - 1e-9) * unit, 0)


def explain(study: Study) -> str:
    match study.verdict:
        case "converges" | "exact":
            return _proof(study)
        case "within-tolerance" | "outside-tolerance":
            side, limit = study.verdict.partition("-")[0], study.expectation.tolerance
            return f"Its finest error is {_finest(study)}, {side} the tolerance of {limit:g}."
        case "too-slow":
            return _shortfall(study)
        case "stalls":
            return _wrong_limit(study)
    return _what_would_settle(study)


def _proof(study: Study) -> str:
    if study.verdict == "exact":
        how = "It is exact to within rounding on every mesh"
    elif study.observed_order is None:
        how = "It tends to the exact value"
    else:
        how = f"It tends to the exact value at order {study.observed_order:.2f}"
    return f"{how}, with no bias above {bound(study.bias_bound or 1)}."


def _shortfall(study: Study) -> str:
    expected = study.expectation.order
    if expected == "spectral":
        instead = ", not spectrally"
    else:
        instead = f", not {expected:g}" if expected else " only"
    return f"It tends to the exact value, but at order {study.observed_order:.2f}{instead}."


def _wrong_limit(study: Study) -> str:
    if study.norms:
        return f"Its error does not go to zero: on the finest mesh it is {_finest(study)}."
    if study.extrapolation is None:
        last, right = _told_apart(study.readings[-1].value, study.reference)
        return f"It does not tend to {right}: on the finest mesh it is {last}."
    wrong, right = _told_apart(study.extrapolation.limit, study.reference)
    return f"It tends to a wrong limit, {wrong} in place of {right}."


def _told_apart(first: complex, second: complex) -> tuple[str, str]:
    """Both numbers, with digits enough to show two in which they differ."""
    gap = abs(first - second) / max(abs(first), abs(second))
    digits = min(max(8, 3 - math.floor(math.log10(gap or 1))), 17)
    return number(first, digits), number(second, digits)


def _what_would_settle(study: Study) -> str:
    ours = study.degree is not None  # `verify` takes other options than `grade` does
    errors, next_mesh = study.relative_errors, f"{2 * study.readings[-1].cells:.0f} cells"
    match study.judgement.lacks:
        case "finest mesh":
            return "The solver gave no finite value on its finest mesh. Mend that, or leave it out."
        case "digits":
            doubt = f"Rounding leaves it in doubt by {bound(errors.floors[-1])}, too much to tell."
            if ours:
                return f"{doubt} The problem is too ill-conditioned for double precision."
            return f"{doubt} Print more digits, or state a finer accuracy."
        case "meshes" if len(errors) == 1:
            other = "" if ours else ", or state a tolerance"
            return f"One mesh shows no trend. Add two more{other}."
        case "meshes":
            return f"Two meshes cannot tell a bias from discretisation error. Add {next_mesh}."
    advice = f"Add {next_mesh} and twice that"
    if not ours:
        advice += ", with a node at each actuator and sensor"
    if not ours and errors.sizes[-1] < _LIKELY_ROUNDING:
        advice += "; or, if the solver is no more accurate than that, state its accuracy"
    return (
        f"Its errors do not fall regularly enough to tell whether the last, {_finest(study)}, "
        f"is a bias. {advice}."
    )


def _finest(study: Study) -> str:
    return _short(study.errors[-1] / study.scale, 1)


def _short(value: float, decimals: int) -> str:
    mantissa, exponent = f"{value:.{decimals}e}".split("e")
    return f"{mantissa}e{int(exponent)}" if value else "0"
