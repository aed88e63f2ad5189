import re
from pathlib import Path

from agent import Detector, Event

PAGE = (Path(__file__).parents[2] / "docs/library.md").read_text(encoding="utf-8")


def test_the_library_example_runs():
    found = {}
    exec(re.search(r"```python\n(.*?)```", PAGE, re.DOTALL)[1], found)
    assert found["event"].onset == 1200


def test_every_public_name_is_documented():
    public = [name for cls in (Detector, Event) for name in dir(cls) if not name.startswith("_")]
    assert [name for name in public if not re.search(rf"[`.]{name}[`(]", PAGE)] == []
