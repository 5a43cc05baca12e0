"""The manual's index, which is also the navigation of its site."""

import re
from pathlib import Path

DOCS = Path(__file__).parent.parent / "docs"


def test_the_index_calls_each_page_by_its_title():
    links = re.findall(r"^- \[(.*?)\]\((.*?)\)", (DOCS / "index.md").read_text("utf-8"), re.M)
    assert links
    for text, page in links:
        assert text == (DOCS / page).read_text("utf-8").splitlines()[0].removeprefix("# ")
