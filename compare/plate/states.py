"""The state whose cost is studied."""

from ...model import Plate
from ..rod.targets import initial_state


def plate_initial_state(plate: Plate) -> str:
    """The product of the rods' states along x and along y."""
    along_x, along_y = map(initial_state, plate.rods)
    return f"({along_x})*({along_y.replace('x', 'y')})"
