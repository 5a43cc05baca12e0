"""Two-stage stochastic LPs from SMPS files: a core, a time and a stoch file."""

from problems.smps.reader import read_smps

__all__ = ["read_smps"]
