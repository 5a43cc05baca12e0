"""A user's data for lasso and svm: CSV, LIBSVM and .npz files."""

from harness.datasets.builders import lasso, svm
from harness.datasets.reader import read_dataset

__all__ = ["lasso", "read_dataset", "svm"]
