from pathlib import Path

import pytest

from agent.cli.main import main
from agent.plant.notify.url_file import read_endpoints
from tests.support.endpoints import SECRET

URL = f"json://127.0.0.1/{SECRET}"


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_comments_blank_lines_and_severities_as_people_write_them(tmp_path, encoding):
    lines = ["# Büro", "", f"  {URL}1  # on call", f"High\t{URL}2", f"low = {URL}/#3"]
    (path := tmp_path / "urls").write_bytes("\r\n".join(lines).encode(encoding))
    (plain := tmp_path / "plain").write_text(f"{URL}1\n{URL}2\n{URL}/#3")
    endpoints = read_endpoints(path, "medium")
    assert [(e.name, e.least_rank) for e in endpoints] == [
        ("line 3 (JSON)", 1), ("line 4 (JSON)", 2), ("line 5 (JSON)", 0),
    ]  # fmt: skip
    assert [e.key for e in endpoints] == [e.key for e in read_endpoints(plain, "low")]


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("# nothing yet", "has no URL"),
        (f"\n{SECRET}", "line 2: write a URL"),
        (f'"{URL}"', "without quotes"),
        (f"urgent {URL}", "one of low, medium, high, critical"),
        (f"{URL}, {URL}2", "a line of its own"),
        (f"{URL} high", "before the URL"),
        (f"{URL}\u200b", "invisible"),
        (f"{URL}\nhigh {URL}", "line 2: it has the same URL as line 1"),
        (f"https://127.0.0.1/{SECRET}", "jsons://"),
        (f"nosuch://{SECRET}", "line 1: Apprise cannot use"),
        (f"tgram://{SECRET}", "line 1: Apprise cannot use"),
        ("\n".join(f"{URL}{n}" for n in range(33)), "at most 32"),
        ("#" * 70_000, "larger than"),
    ],
    ids=lambda value: value[:30],
)
def test_a_mistake_is_named_without_quoting_the_line(tmp_path, caplog, text, words):
    (path := tmp_path / "urls").write_text(text)
    with pytest.raises(ValueError, match=words) as refusal:
        read_endpoints(path, "low")
    assert SECRET not in str(refusal.value) + caplog.text


@pytest.mark.parametrize(("mode", "is_warned"), [(0o644, True), (0o640, False)])
def test_a_file_that_anyone_can_read_is_pointed_out(tmp_path, caplog, mode, is_warned):
    (path := tmp_path / "urls").write_text(URL)
    path.chmod(mode)
    read_endpoints(path, "low")
    assert ("chmod 600" in caplog.text) == is_warned


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (["--notify-file", URL], "a URL is a secret"),
        (["--notify-file", "absent"], "absent cannot be read"),
        (["--notify-severity", "high"], "need --notify-file"),
    ],
)
def test_bad_usage_is_named(broker, capsys, arguments, words):
    assert main(["listen", "--broker", broker.url, *arguments]) == 2
    said = capsys.readouterr().err
    assert words in said and SECRET not in said


def test_the_manuals_file_is_read(tmp_path):
    page = (Path(__file__).parents[3] / "docs" / "notifications.md").read_text()
    (path := tmp_path / "urls").write_text(page.partition("```urls\n")[2].partition("```")[0])
    assert [(e.name, e.least_rank) for e in read_endpoints(path, "low")] == [
        ("line 1 (ntfy)", 0),
        ("line 2 (Telegram)", 2),
        ("line 3 (E-Mail)", 1),
        ("line 4 (JSON)", 0),
    ]
