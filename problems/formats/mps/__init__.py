"""Linear and mixed-integer programs in the MPS and LP formats."""
