"""Forwards a name that benchmarks/tuning.py imports."""

from harness.tuning.trials import settings_text as settings_text
