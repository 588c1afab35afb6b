"""Loops in time. It knows only a `System`."""

from .midpoint import integrate

__all__ = ["integrate"]
