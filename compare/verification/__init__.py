"""Convergence studies of the finite elements, over cases, degrees and meshes."""

from .case_studies import CaseRun
from .plate_run import PlateRun
from .repetition import Repetition, repeat
from .rod_run import RodRun
from .verifier import Verification, verify

__all__ = ["CaseRun", "PlateRun", "Repetition", "RodRun", "Verification", "repeat", "verify"]
