"""Sphinx builds the site from the Markdown pages and the docstrings: run `make docs`."""

import re

from docutils import nodes
from sphinx.application import Sphinx

project = html_title = "bundlebench"
extensions = ["myst_parser", "sphinx.ext.autodoc"]
html_theme = "furo"
html_static_path = ["manual.css"]
html_css_files = ["manual.css"]
html_show_copyright = False
highlight_language = "text"
myst_heading_anchors = 3
smartquotes = False
default_role = "literal"
autodoc_default_options = {"member-order": "bysource"}
autodoc_typehints = "none"


def add_navigation(app: Sphinx, name: str, source: list[str]) -> None:
    """The lists of `index.md` are the site's navigation, so no page needs Sphinx's own markup."""
    if name != "index":
        return
    for section in re.split(r"^## ", source[0], flags=re.MULTILINE)[1:]:
        heading = section.partition("\n")[0]
        pages = "\n".join(re.findall(r"^- \[.*?\]\((.*?)\.(?:md|rst)\)", section, re.MULTILINE))
        source[0] += f"\n```{{toctree}}\n:hidden:\n:caption: {heading}\n\n{pages}\n```\n"


def mark_up(app: Sphinx, *arguments: object) -> None:
    """Our docstrings are plain text: a bar is a norm, and `name: meaning` lines are a list."""
    lines = arguments[-1]
    assert isinstance(lines, list)
    text = re.sub(r"(`[^`]*`)|[|*]", lambda found: found[1] or "\\" + found[0], "\n".join(lines))
    text = re.sub(r"(?<=.)\n {4}", " ", text)
    text = re.sub(r"^([a-z_]+(?:, [a-z_]+)*): ", r"\n- `\1`: ", text, flags=re.MULTILINE)
    lines[:] = [*re.sub(r"^(- `.*)", r"\1\n", text, flags=re.MULTILINE).split("\n"), ""]


def wrap_headings(app: Sphinx, page: nodes.document, name: str) -> None:
    """Let a name in a table's heading wrap after an underscore, which CSS alone cannot do."""
    for head in page.findall(nodes.thead):
        for code in list(head.findall(nodes.literal)):
            *pieces, last = code.astext().split("_")
            code.clear()
            for piece in pieces:
                code.extend([nodes.Text(f"{piece}_"), nodes.raw("", "<wbr>", format="html")])
            code.append(nodes.Text(last))


def setup(app: Sphinx) -> None:
    app.connect("source-read", add_navigation)
    app.connect("autodoc-process-docstring", mark_up)
    app.connect("doctree-resolved", wrap_headings)
