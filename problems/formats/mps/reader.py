"""A model in MPS or LP format. Its text tells which, whatever the file is called."""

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
    """With its integers, for a caller that keeps the model's sense and so needs no note on it."""

    def parse(source: Source) -> Core:
        core = parse_core(source, "keep", sense)
        source.notes.pop(MAXIMIZES, None)
        return core

    return parse_text(path, read_text(path), parse)
