"""What is minimized: F = f + h, the oracles of f, the simple terms h, and file readers."""
