"""How it is minimized: one method a file, over shared parts."""
