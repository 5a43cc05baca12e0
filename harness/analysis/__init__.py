"""What is concluded from stored runs. Nothing here draws a figure or writes a file."""
