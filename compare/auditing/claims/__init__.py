"""The statements of the paper, section by section, and the evidence on each."""

from . import derivation, examples, filtering, synthesis
from .claim import Claim

__all__ = ["Claim", "derivation", "examples", "filtering", "synthesis"]
