"""The errors that bundlebench raises on purpose. Each has a message fit for a user."""


class BundlebenchError(Exception):
    """Base of the errors that are shown without a traceback."""


class InputError(BundlebenchError, ValueError):
    """The `ValueError` for a bad file or setting. It names the file and line, or the key."""


class SettingError(InputError):
    """One argument has a wrong value. The harness puts the config group before `key`."""

    def __init__(self, key: str, complaint: str) -> None:
        super().__init__(key, complaint)
        self.key = key
        self.complaint = complaint

    def __str__(self) -> str:
        return f"{self.key} {self.complaint}"


class UnsupportedError(BundlebenchError):
    """The error by which a solver says that it does not apply to a problem.

    Raised before the first oracle call or report, it gives the run the status "unsupported", which
    is not a loss. Raised later, it fails the run.
    """


class NumericalError(BundlebenchError):
    """A subproblem could not be solved to the accuracy that its caller needs."""


class InfeasibleError(BundlebenchError):
    """No point has a finite objective."""


class UnboundedError(BundlebenchError):
    """The objective has no lower bound."""


class DataWarning(UserWarning):
    """The warning that data or results can be used, but should be checked.

    Examples are an ambiguous input file, a damaged record and an unconfirmed reference value.
    """


class DataNote(DataWarning):
    """A fact about a model that is worth knowing, though nothing is wrong."""
