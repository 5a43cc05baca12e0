"""Reading and writing the file formats that belong to no single family."""
