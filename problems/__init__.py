"""What is minimized: F = f + h, the oracles of f, the simple terms h, and file readers."""

import lazy_loader

# The public names are listed in __init__.pyi. Each is imported on first use, for a quick start.
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
