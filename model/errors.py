"""The errors that rodlqg raises on purpose. Under MPI, every rank raises them together."""


class RodError(Exception):
    """The base of the others."""


class InputError(RodError, ValueError):
    """The input is malformed, or past a stated limit."""


class NoSolutionError(InputError):
    """The problem has no stabilising solution."""


class ConvergenceError(RodError, RuntimeError):
    """A solver stopped short of its tolerance."""


class MissingStackError(RodError, ImportError):
    """DOLFINx, PETSc, SLEPc or a C compiler is absent or unusable."""


def unreachable(part: str, mode: int, eigenvalue: complex) -> NoSolutionError:
    """`part` is "regulator" or "filter"."""
    cause = "no actuator reaches" if part == "regulator" else "no sensor sees"
    return _unsolvable(part, cause, mode, eigenvalue)


def unweighted(part: str, mode: int, eigenvalue: complex) -> NoSolutionError:
    cause = "no weight touches" if part == "regulator" else "no disturbance touches"
    return _unsolvable(part, cause, mode, eigenvalue)


def _unsolvable(part: str, cause: str, mode: int, value: complex) -> NoSolutionError:
    shown = f"{value.real + 0.0:.6g}" + (f" ± {abs(value.imag):.6g}i" if value.imag else "")
    return NoSolutionError(
        f"the {part} has no stabilising solution: {cause} mode {mode} "
        f"(eigenvalue {shown}; modes count from 0), which does not decay"
    )
