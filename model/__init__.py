"""The case and the results: validated, frozen data that every other package shares."""

from .case import Case, Cost, Disturbance
from .casefile import EXAMPLES, case_from_dict, case_to_dict, load_case
from .errors import ConvergenceError, InputError, MissingStackError, NoSolutionError, RodError
from .problem import Problem
from .results import Part, Solution
from .rod import Actuator, Robin, Rod, Sensor

__all__ = [
    "EXAMPLES",
    "Actuator",
    "Case",
    "ConvergenceError",
    "Cost",
    "Disturbance",
    "InputError",
    "MissingStackError",
    "NoSolutionError",
    "Part",
    "Problem",
    "Robin",
    "Rod",
    "RodError",
    "Sensor",
    "Solution",
    "case_from_dict",
    "case_to_dict",
    "load_case",
]
