"""Reading a model in MPS or LP format. The format is detected from the text, not the file name."""

from pathlib import Path

from problems.formats.files import read_text
from problems.formats.mps.lp_format import LpParser, is_lp_format
from problems.formats.mps.mps_format import CoreParser
from problems.formats.mps.program import MAXIMIZES, Core, CoreBuilder, Integers
from problems.formats.mps.source import Source, parse_text


def parse_core(source: Source, integers: Integers, sense: str | None) -> Core:
    builder = CoreBuilder(source, integers, sense)
    return (LpParser if is_lp_format(source.text) else CoreParser)(builder).parse()


def read_mip(path: Path, sense: str | None = None) -> Core:
    """Read a model with its integer variables, and without the warning that it maximizes."""

    def parse(source: Source) -> Core:
        core = parse_core(source, "keep", sense)
        source.notes.pop(MAXIMIZES, None)
        return core

    return parse_text(path, read_text(path), parse)
