"""Regularized risk minimization: sums of nonnegative losses, on which lasso and svm are built."""
