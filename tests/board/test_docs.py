import argparse
import re
import shlex
import subprocess

from agent.cli.board import add_arguments
from agent.config.load import load
from tests.support.broker import find_program
from tests.support.daemon import ROOT
from tests.support.pump import mqtt_toml

PAGE = (ROOT / "docs/board.md").read_text()


def block(language):
    return re.search(rf"```{language}\n(.*?)```", PAGE, re.DOTALL)[1]


def first_column(heading):
    table = re.search(rf"^\| {heading} \|.*?\n\n", PAGE, re.DOTALL | re.MULTILINE)[0]
    cells = " ".join(line.split("|")[1] for line in table.strip().splitlines())
    return set(re.findall(r"`([\w-]+)", cells))


def test_the_flags_and_the_commands_are_the_real_ones():
    parser = argparse.ArgumentParser()
    add_arguments(parser)
    assert first_column("flag") == set(re.findall(r"--[\w-]+", parser.format_usage()))
    commands = re.findall(r"(?:driftbell board |FLAGS=)(--[^'\n]*)", PAGE)
    assert len(commands) == 3
    for command in commands:
        parser.parse_args(shlex.split(command))


def test_the_gateways_settings_load(tmp_path):
    (tmp_path / "config.toml").write_text(block("toml") + mqtt_toml(1, "pump"))
    upstream = load(tmp_path / "config.toml").upstream
    assert upstream.commands and upstream.trends.seconds == 60


def test_the_metrics_are_the_real_ones_and_promtool_takes_the_config(rig, tmp_path):
    assert first_column("metric") == set(re.findall(r"# TYPE driftbell_(\w+)", rig.get("/metrics")))
    (tmp_path / "prometheus.yml").write_text(block("yaml"))
    command = [find_program("promtool"), "check", "config", tmp_path / "prometheus.yml"]
    subprocess.run(command, check=True, capture_output=True)
