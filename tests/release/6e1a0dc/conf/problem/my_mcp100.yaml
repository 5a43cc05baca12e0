# A graph of 100 nodes, from Borchers's SDPLIB.
_target_: problems.catalog.public_instance
reader: problems.maxcut.problem.maxcut_problem
path: sdplib/mcp100.dat-s
