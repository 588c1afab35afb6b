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
