"""PETSc's options database, which rodlqg shares with the program that calls it."""

from .stack import PETSc

PREFIX = "rodlqg_"

LINEAR_SOLVER = ("ksp_", "pc_", "mat_", "sub_", "mg_")
EIGENSOLVER = ("eps_", "st_", "bv_", "ds_", "rg_")
TIME_STEPPER = ("ts_", "snes_", "step_")
_SOLVERS = (*LINEAR_SOLVER, *EIGENSOLVER, *TIME_STEPPER)

BACKWARD_ERROR = 1e-11  # the most that a user's solver may leave; a factorisation leaves 1e-16


def adopt_plain_options() -> None:
    """Let `-eps_view` count as `-rodlqg_eps_view`, in a process that runs nothing but rodlqg."""
    database = PETSc.Options()
    for name in database.getAll():
        if name.lower().startswith(_SOLVERS) and not database.hasName(PREFIX + name):
            database.setValue(PREFIX + name, database.getString(name, "") or None)


def given_options(families: tuple[str, ...] = _SOLVERS) -> list[str]:
    """The options that reach rodlqg's solvers, as the user wrote them."""
    database = {name.lower(): value for name, value in PETSc.Options().getAll().items()}
    prefixed = tuple(PREFIX + family for family in families)
    given = []
    for name, value in database.items():
        if name.startswith(prefixed):
            plain = name.removeprefix(PREFIX)
            written = plain if database.get(plain, False) == value else name
            given.append(f"-{written} {value or ''}".strip())
    return given


def options_note(families: tuple[str, ...] = _SOLVERS) -> str:
    """The end of a failure's message, which names the options that may have caused it."""
    given = given_options(families)
    return f" (with the PETSc options {' '.join(given)})" if given else ""
