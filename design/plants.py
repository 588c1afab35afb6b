"""The plant of whatever a user gives."""

import os
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

from ..analytic.bodies import ROUTES
from ..model import BUILT_IN, InputError, load_case
from ..model.controller import require_devices
from ..model.matrixfile import is_matrix_file
from ..model.modelfile import read_model
from ..model.plant import Plant

if TYPE_CHECKING:
    from ..fem import LQG

type PlantLike = Any
"""A `Plant`, a `fem.LQG`, a case, or the path of a case file or of a model file."""


def plant(
    source: PlantLike, *, read: Mapping[str, str] | None = None, ignore: Iterable[str] = ()
) -> Plant:
    """`source` as a controller sees it: a `fem.LQG`, a case, or a model file.

    For a model file, `read` and `ignore` are the options of `rodlqg riccati`, as in
    `read={"E": "M"}`. With a file for each matrix in `read`, `source` is None.
    """
    return plant_for(source, "a plant", read, ignore)


def plant_for(
    source: PlantLike, user: str, read: Mapping[str, str] | None = None, ignore: Iterable[str] = ()
) -> Plant:
    """For the command or function `user`."""
    if model := model_of(source, read, ignore):
        from ..fem.plant import plant_of

        return plant_of(model)
    if isinstance(source, Plant):
        return source
    require_devices(case := load_case(source), user)
    return ROUTES[case.kind].plant(case)


def model_of(
    source: PlantLike, read: Mapping[str, str] | None = None, ignore: Iterable[str] = ()
) -> "LQG | None":
    """None if `source` is a case, or a case's plant."""
    ignore = [ignore] if isinstance(ignore, str) else list(ignore)
    if is_model_file(source) or (source is None and read):
        from ..fem.plant import problem_of
        from ..fem.runtime import MPI

        path = None if source is None else Path(source)
        model = read_model(path, read or {}, ignore, as_plant=True)
        unused = [f"Not used: {', '.join(model.ignored)}."] if model.ignored else []
        problem = problem_of(model, MPI.COMM_SELF, name=path.stem if path else "model")
        problem.notes = (*model.notes, *unused)
        return problem
    if read or ignore:
        raise InputError("read and ignore are for a model file, and this is none")
    source = getattr(source, "problem", source)
    # By name, since importing the class would need DOLFINx.
    return source if any(kind.__name__ == "LQG" for kind in type(source).__mro__) else None


def is_model_file(source: Any) -> bool:
    """A built-in case's name is none, whatever file has that name."""
    return (
        isinstance(source, str | os.PathLike)
        and source not in BUILT_IN
        and is_matrix_file(Path(source))
    )
