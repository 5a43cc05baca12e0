"""The 1-tree bound of Held and Karp for the symmetric travelling salesman problem."""
