"""Forwards a name that sweeping/sweeps.py imports."""

from harness.wording.cautions import row_cautions

doubts = row_cautions
