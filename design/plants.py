"""The plant of whatever a user gives."""

from ..analytic.bodies import plant_maker
from ..model import load_case
from ..model.casefile import CaseLike
from ..model.controller import require_devices
from ..model.plant import Plant

type PlantLike = Plant | CaseLike


def plant_for(source: PlantLike, user: str) -> Plant:
    """For the command or function `user`."""
    if isinstance(source, Plant):
        return source
    make = plant_maker(case := load_case(source), user)
    require_devices(case, user)
    return make(case)
