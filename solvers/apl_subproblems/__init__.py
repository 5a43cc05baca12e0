"""APL's lower bound, and its subproblems for a polyhedron and for any other h."""
