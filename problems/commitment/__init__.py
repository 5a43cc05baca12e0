"""The Lagrangian dual of unit commitment, whose best multipliers are the convex hull prices."""
