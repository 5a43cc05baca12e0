"""The parts of ADMM: three ways to take the prox of f, and the rule for the penalty."""
