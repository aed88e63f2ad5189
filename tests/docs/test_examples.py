"""Each command in the manual is one that the program takes, and each config loads."""

import json
import re
import shlex
import tomllib

import pytest

from agent.cli.main import COMMANDS, main
from agent.config.load import load
from tests.docs.pages import PAGES, blocks, prose

# Up to a comment, a pipe, a redirection or an ampersand.
_COMMAND = rf"driftbell ((?:{'|'.join(COMMANDS)})\b.*?)(?: +[#|>&].*)?$"
_PROMPT = r"^ *(?:\$ )?(?:sudo )?"


def commands(page):
    lines = "".join(blocks(page, "sh") + blocks(page, "console")).splitlines()
    lines += re.findall(r"(?m)^    .*", prose(page))
    found = (re.match(_PROMPT + _COMMAND, line) for line in lines)
    return [match[1] for match in found if match]


@pytest.mark.parametrize("command", sorted({line for page in PAGES for line in commands(page)}))
def test_the_program_takes_the_command(command, monkeypatch):
    words = shlex.split(command)
    monkeypatch.setattr(f"agent.cli.{words[0]}.execute", lambda args: 0)
    assert main(words) == 0


@pytest.mark.parametrize("command", COMMANDS)
def test_every_flag_is_in_the_manual(command, capsys):
    with pytest.raises(SystemExit):
        main([command, "--help"])
    spellings = re.findall(r"(?m)^  (?:(-\w)(?: \w+)?, )?(--[\w-]+)", capsys.readouterr().out)
    shown = {"--help", *re.findall(r"(?<=[ `])--?[a-z][\w-]*", "\n".join(PAGES.values()))}
    assert spellings
    assert [long for short, long in spellings if not {short, long} & shown] == []


def completed(example):
    """An example that shows only some tables, with the least that the others need."""
    sources, streams = example.setdefault("source", {}), example.setdefault("stream", {})
    if not streams:
        streams["any"] = {"channels": ["value"]}
    for stream in streams.values():
        if stream.setdefault("source", "omitted") not in sources:
            sources[stream["source"]] = {"type": "mqtt"}
            stream.setdefault("topic", "any")
    return "\n".join(f"{name} = {as_toml(table)}" for name, table in example.items())


def as_toml(value):
    if not isinstance(value, dict):
        return json.dumps(value)
    return "{" + ", ".join(f"{json.dumps(k)} = {as_toml(v)}" for k, v in value.items()) + "}"


@pytest.mark.parametrize(
    "example",
    [pytest.param(text, id=page) for page in PAGES for text in blocks(page, "toml")],
)
def test_the_config_loads(example, tmp_path):
    for name in re.findall(r'(?m)^(?:\w+_file|history) = "(.*?)"', example):
        (tmp_path / name).write_text("any\n")
    (tmp_path / "config.toml").write_text(completed(tomllib.loads(example)))
    assert load(tmp_path / "config.toml").streams
