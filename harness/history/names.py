"""The names under which asv files results."""

# asv drops the results of other versions. Raise it only when a measure changes its meaning.
VERSION = "1"
UNITS = {
    "seconds": "seconds",
    "peak_memory": "bytes",
    "oracle_calls": "calls",
    "work": "components",
    "gap": "relative gap",
}
# The suite's module, the class of each built-in experiment, and the class of all other cases.
MODULE = "experiments"
SUITES = {"history": "History", "scaling": "Scaling"}
OTHER_CASES = "Sweeps"
# The key of the sweep in a user's asv.conf.json, and the environment type that it selects.
SECTION = ENVIRONMENT = "bundlebench"
SUITE_FOLDER = "asv_suite"
# During `asv continuous`, this environment variable names a folder. The suite also saves its
# records there, under ENVIRONMENT/COMMIT, for the final comparison.
GATE_FOLDER = "BUNDLEBENCH_GATE_FOLDER"
# This file in such a store says why a case would not have run the commit's own code.
REFUSAL = "refusal.txt"
