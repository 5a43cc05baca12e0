"""What is minimized: F = f + h, the oracles of f, the simple terms h, and file readers."""

from _bundlebench import lazy_names

# The public names are listed in __init__.pyi. Each is imported on first use, for a quick start.
__getattr__, __dir__, __all__ = lazy_names(__name__, __file__)
