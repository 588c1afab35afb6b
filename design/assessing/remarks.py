"""What an assessment says in words: why a figure is missing, and which are unsure."""

from ...model import Controller, NoSolutionError
from ...model.plant import ClosedLoop, LoopPlant

_NOTICEABLE = 1e-6  # a relative error that would show in the seven digits of a summary
ADVICE = "Check the sign (u = C x + D y has no minus) and the gain, or design a controller."
SIGN = "Check the sign: u = ∫ K z dx has no minus."
UNDECIDED = (
    "Double precision does not determine this loop: a change in the last digit of the controller's "
    "entries can move an eigenvalue across the imaginary axis. Compute the controller again in "
    "better coordinates, such as balanced or modal ones, and without modes that it does not use."
)
TOO_FINE = (
    "The loop magnifies the error of the plant's sampled model by so much that this may decide its "
    "stability. Check the controller's units, or give the sensors a lag."
)


def warnings_on(rounding: float, spectrum: ClosedLoop, count: int) -> tuple[str, ...]:
    warnings, eigenvalue_error = [], spectrum.errors[:count].max()
    if rounding > _NOTICEABLE:
        warnings.append(
            "The figures are those of the controller's matrices exactly as stored. A change in "
            f"their last digit changes the loop by a relative {rounding:.0e}."
        )
    if eigenvalue_error > _NOTICEABLE:
        warnings.append(
            "An eigenvalue is repeated or ill-conditioned, and is known only to a relative "
            f"{eigenvalue_error:.0e}."
        )
    if spectrum.response_error > _NOTICEABLE:
        warnings.append(
            "The loop magnifies its model's error, so its margins and its cost are known only to a "
            f"relative {spectrum.response_error:.0e}."
        )
    return tuple(warnings)


def eigenvalue_text(value: complex) -> str:
    return f"{value.real:.7g}" + (f" ± {abs(value.imag):.7g}i" if value.imag else "")


def why_infinite(plant: LoopPlant, spectrum: ClosedLoop, controller: Controller) -> str:
    if not spectrum.stable:
        worst = spectrum.slowest
        shown = eigenvalue_text(worst)
        neutral = "is on the imaginary axis, as far as double precision tells, and never decays"
        fate = "grows" if worst.real else neutral
        cause = f"The loop is unstable: its mode at {shown} {fate}, so the mean cost is infinite."
        return cause if isinstance(plant.optimum, NoSolutionError) else f"{cause} {ADVICE}"
    if not controller.dt and (controller.D @ plant.noise).any():
        return (
            "The loop is stable, but the direct term D passes the sensors' white noise straight to "
            "the actuators, so u has an infinite variance and the mean cost is infinite. For a "
            "finite cost, put a low-pass filter a/(s + a) in front of D, with a well above the "
            "loop's crossover frequency."
        )
    return ""
