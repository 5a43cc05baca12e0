"""The path by which configs name these."""

from problems.core.policy import Policy

__all__ = ["Policy"]
