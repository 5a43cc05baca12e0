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
# The suite's module, its class for each experiment, and the heading of all other cases.
MODULE = "experiments"
SUITES = {"history": "History", "scaling": "Scaling"}
OTHER_CASES = "Sweeps"
# In a user's asv.conf.json: the key of the sweep, and the kind of environment.
SECTION = ENVIRONMENT = "bundlebench"
SUITE_FOLDER = "asv_suite"
# While `asv continuous` runs, a suite also saves its records in ENVIRONMENT/COMMIT in this folder.
GATE_FOLDER = "BUNDLEBENCH_GATE_FOLDER"
