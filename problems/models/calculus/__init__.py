"""Values and subgradients of CVXPY expressions, by reverse-mode differentiation in NumPy."""
