"""The closed loop in time, as a third check on the cost and on the filter's covariance."""

from .simulator import Simulation, simulate

__all__ = ["Simulation", "simulate"]
