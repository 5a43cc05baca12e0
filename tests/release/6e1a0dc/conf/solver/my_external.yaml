# Your own program, in any language: solver.command='[./program,argument]'.
_target_: solvers.External
command: [python, client.py]
files: null      # further files or folders whose content belongs in the run's key
patience: 30     # seconds that it may be silent without using the CPU; null lifts the limit
seed: ${seed}    # it finds this in the variable BUNDLEBENCH_SEED
