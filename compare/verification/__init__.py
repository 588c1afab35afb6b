"""Convergence studies of the finite elements, over cases, degrees and meshes."""

from .repetition import Repetition, repeat
from .verifier import Verification, verify

__all__ = ["Repetition", "Verification", "repeat", "verify"]
