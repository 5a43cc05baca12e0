# Your own program, in any language: solver.command='[./program,argument]'.
_target_: solvers.External
command: null
files: null      # further files or folders on which its results depend
patience: 30     # seconds that it may be silent without using the CPU; null removes the limit
seed: ${seed}    # passed in the environment variable BUNDLEBENCH_SEED
