"""Convergence studies of the finite elements, over cases, degrees and meshes."""

from .case_studies import CaseRun
from .repetition import Repetition, repeat
from .verifier import Verification, verify

__all__ = ["CaseRun", "Repetition", "Verification", "repeat", "verify"]
