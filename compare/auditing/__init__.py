"""A computed verdict on each statement of the paper."""

from .auditor import AUDIT_UNKNOWNS, Audit, audit

__all__ = ["AUDIT_UNKNOWNS", "Audit", "audit"]
