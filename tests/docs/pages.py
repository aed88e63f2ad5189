"""The manual's pages, and the parts of them that tests run."""

import re

from tests.support.daemon import ROOT

PAGES = {
    str(path.relative_to(ROOT)): path.read_text(encoding="utf-8")
    for path in (ROOT / "README.md", *sorted(ROOT.glob("docs/*.md")))
}
_FENCED = re.compile(r"^```(\w*)\n(.*?)^```", re.DOTALL | re.MULTILINE)


def blocks(page, kind):
    return [text for found, text in _FENCED.findall(PAGES[page]) if found == kind]


def prose(page):
    """All but the fenced blocks."""
    return _FENCED.sub("", PAGES[page])
