"""The case and the results: validated, frozen data that every other package shares."""

from .body import Robin
from .case import Cost, Disturbance
from .casefile import case_from_dict, case_to_dict, load_case
from .catalogue import BUILT_IN, EXAMPLES
from .controller import Controller
from .controllerfile import load_controller
from .devices import Actuator, Output, Sensor
from .errors import ConvergenceError, InputError, MissingStackError, NoSolutionError, RodError
from .hardware import Hardware
from .plate.body import Plate
from .plate.case import PlateCase
from .plate.problem import PlateProblem
from .results import Part, Solution
from .rod.body import Layer, Rod
from .rod.case import Case
from .rod.problem import Problem
from .structure.body import Beam, Damping, String
from .structure.case import BeamCase, StringCase, VibrationCost

__all__ = [
    "BUILT_IN",
    "EXAMPLES",
    "Actuator",
    "Beam",
    "BeamCase",
    "Case",
    "Controller",
    "ConvergenceError",
    "Cost",
    "Damping",
    "Disturbance",
    "Hardware",
    "InputError",
    "Layer",
    "MissingStackError",
    "NoSolutionError",
    "Output",
    "Part",
    "Plate",
    "PlateCase",
    "PlateProblem",
    "Problem",
    "Robin",
    "Rod",
    "RodError",
    "Sensor",
    "Solution",
    "String",
    "StringCase",
    "VibrationCost",
    "case_from_dict",
    "case_to_dict",
    "load_case",
    "load_controller",
]
