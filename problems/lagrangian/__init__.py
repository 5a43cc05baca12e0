"""The Lagrangian dual of any MIP or LP, with its blocks solved on HiGHS."""
