"""Fetches public instances, and keeps the `_target_` paths of the lasso and SVM configs."""

from problems.formats.tables.reader import read_dataset
from problems.risk.builders import lasso, lasso_sparse, lasso_wide, svm, svm_l2, svm_logistic

__all__ = ["lasso", "lasso_sparse", "lasso_wide", "read_dataset", "svm", "svm_l2", "svm_logistic"]
