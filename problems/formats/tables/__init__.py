"""Tables of data: CSV, ARFF, LIBSVM and NumPy archives. `reader.py` is the entry."""
