"""The public instances: where their files come from, where they are kept, and their problems."""

from problems.catalog.instances import (
    family_of,
    missing_files,
    needed_files,
    public_instance,
    public_problem,
    sampled_problem,
)
from problems.catalog.sources import data_folder

__all__ = [
    "data_folder",
    "family_of",
    "missing_files",
    "needed_files",
    "public_instance",
    "public_problem",
    "sampled_problem",
]
