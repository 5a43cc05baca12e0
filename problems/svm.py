"""The path by which configs name these."""

from problems.risk.svm import Svm, random_svm

__all__ = ["Svm", "random_svm"]
