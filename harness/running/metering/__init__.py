"""What a solver touches: its task, and the meter and the clock behind it."""
