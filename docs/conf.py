"""Sphinx builds the site from the Markdown pages and the docstrings: run `make docs`."""

import re

from sphinx.application import Sphinx

project = html_title = "bundlebench"
extensions = ["myst_parser", "sphinx.ext.autodoc"]
html_theme = "furo"
html_show_copyright = False
highlight_language = "text"
myst_heading_anchors = 3
smartquotes = False
default_role = "literal"
autodoc_default_options = {"member-order": "bysource"}
autodoc_preserve_defaults = True
autodoc_typehints = "none"


def add_navigation(app: Sphinx, name: str, source: list[str]) -> None:
    """The lists of `index.md` are the site's navigation, so no page needs Sphinx's own markup."""
    if name != "index":
        return
    for section in re.split(r"^## ", source[0], flags=re.MULTILINE)[1:]:
        heading = section.partition("\n")[0]
        pages = "\n".join(re.findall(r"^- \[.*?\]\((.*?)\.(?:md|rst)\)", section, re.MULTILINE))
        source[0] += f"\n```{{toctree}}\n:hidden:\n:caption: {heading}\n\n{pages}\n```\n"


def keep_formulas(app: Sphinx, *arguments: object) -> None:
    """In our docstrings a bar is a norm and a star is a product, and neither is markup."""
    lines = arguments[-1]
    assert isinstance(lines, list)
    lines[:] = [
        re.sub(r"(`[^`]*`)|[|*]", lambda found: found[1] or "\\" + found[0], line) for line in lines
    ]


def setup(app: Sphinx) -> None:
    app.connect("source-read", add_navigation)
    app.connect("autodoc-process-docstring", keep_formulas)
