"""Functions that are sums of subproblems."""
