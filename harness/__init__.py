"""How methods are compared: metered runs, the store, profiles and reports."""
