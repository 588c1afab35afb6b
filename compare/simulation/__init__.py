"""The closed loop in time, as a third check on the cost and on the filter's covariance."""

from .result import Simulation
from .simulator import simulate

__all__ = ["Simulation", "simulate"]
