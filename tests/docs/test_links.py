"""Whatever the manual points to is there."""

import os
import re
import tomllib

import pytest

from tests.docs.pages import PAGES, prose
from tests.support.daemon import ROOT


def anchors(page):
    """As GitHub makes them from the headings."""
    headings = re.findall(r"(?m)^#+ (.*)", prose(page))
    return {re.sub(r"&\w+;|[^\w -]", "", text.lower()).replace(" ", "-") for text in headings}


def links(page):
    """Each local link's file, from the root, and its anchor."""
    for target in re.findall(r"\]\(([^)\s]+)\)", re.sub(r"`[^`]*`", "", prose(page))):
        if "://" not in target:
            file, _, anchor = target.partition("#")
            beside = os.path.normpath(os.path.join(os.path.dirname(page), file))
            yield beside if file else page, anchor


@pytest.mark.parametrize("page", PAGES)
def test_every_link_and_anchor_leads_somewhere(page):
    dead = [
        (file, anchor)
        for file, anchor in links(page)
        if not (ROOT / file).exists() or (anchor and anchor not in anchors(file))
    ]
    assert dead == []


def test_the_index_lists_every_page():
    assert PAGES.keys() - {file for file, _ in links("README.md")} == {"README.md"}


def test_every_picture_is_shown():
    shown = {ROOT / file for page in PAGES for file, _ in links(page)}
    assert set(ROOT.glob("docs/images/*")) <= shown


def test_the_files_that_the_layout_names_exist():
    paths = re.findall(r"`(\w+/[\w/.]*)`", prose("docs/development.md"))
    assert paths
    assert [p for p in paths if not ((ROOT / p).exists() or (ROOT / "agent" / p).exists())] == []


def test_the_layout_has_every_package():
    table = re.search(r"\| In `agent/` \| Job .*?\n\n", PAGES["docs/development.md"], re.DOTALL)[0]
    listed = re.findall(r"`(\w+)`", " ".join(row.split("|")[1] for row in table.split("\n")[:-2]))
    assert set(listed) == {path.parent.name for path in ROOT.glob("agent/*/__init__.py")}


def test_the_extras_targets_and_modules_in_commands_exist():
    manual = "\n".join(PAGES.values())
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
    extras = ",".join(re.findall(r"'\.\[([\w,]+)\]'", manual)).split(",")
    assert set(extras) <= project["optional-dependencies"].keys()
    targets = re.findall(r"(?m)^(\w+):", (ROOT / "Makefile").read_text())
    assert set(re.findall(r"(?m)(?:^|`)make (\w+)(?=`|  | [A-Z]+=)", manual)) <= set(targets)
    for module in re.findall(r"python3? -m (\w+\.[\w.]*\w)", manual):
        path = ROOT / module.replace(".", "/")
        assert path.with_suffix(".py").exists() or (path / "__main__.py").exists(), module
