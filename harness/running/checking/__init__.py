"""How an oracle is checked, so that a solver is not blamed for a wrong answer."""
