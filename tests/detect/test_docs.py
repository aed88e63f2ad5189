import re
from pathlib import Path

from agent import Detector, Event

PAGE = (Path(__file__).parents[2] / "docs/library.md").read_text(encoding="utf-8")


def test_the_library_examples_run():
    found = {}
    exec("".join(re.findall(r"```python\n(.*?)```", PAGE, re.DOTALL)), found)
    assert found["event"].onset == 1200
    assert found["overdue"].lasted > found["overdue"].usually


def test_every_public_name_is_documented():
    public = [name for cls in (Detector, Event) for name in dir(cls) if not name.startswith("_")]
    undocumented = [name for name in public if not re.search(rf"[`.]{name}[`(]", PAGE)]
    assert undocumented == ["fresh_frames"]  # for the daemon alone
