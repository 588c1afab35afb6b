"""Results as pages, tables and figures. It needs no finite elements."""

from .writer import write_report

__all__ = ["write_report"]
