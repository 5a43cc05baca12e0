"""How methods are compared: metered runs, the store, profiles and reports."""

from _bundlebench import lazy_names

# The public names are listed in __init__.pyi. Each is imported on first use, for a quick start.
__getattr__, __dir__, __all__ = lazy_names(__name__, __file__)
