"""The path by which configs name these."""

from problems.risk.lasso import Lasso, random_lasso

__all__ = ["Lasso", "random_lasso"]
