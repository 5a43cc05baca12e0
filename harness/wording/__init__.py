"""What is said about results, in the same words wherever it is shown."""
