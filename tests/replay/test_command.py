import dataclasses
import fcntl
import json
import os
import struct
import subprocess
import sys
import termios
from contextlib import suppress

import numpy as np
import pytest

from agent import Detector
from agent.replay.run import Replay
from firmware_bridge.simulator import CHANNELS, as_recording, readings

USUAL = ("--learn", 1500, "--context", "outside")
CONFIG = """
[source.panel]
type = "serial"
port = "/dev/ttyUSB0"

[stream.other]
source = "panel"
channels = ["level"]

[stream.pump]
source = "panel"
context = ["outside"]
severity = "high"
{}

[stream.pump.channels]
hot_gas = {{ unit = "°C" }}
outside = {{}}
"""


def events(result):
    assert result.code == 0, result.err
    return [json.loads(line) for line in result.out.splitlines()]


def configured(tmp_path, settings):
    (tmp_path / "config.toml").write_text(CONFIG.format(settings), encoding="utf-8")
    return "-c", tmp_path / "config.toml", "--stream", "pump"


@pytest.mark.parametrize("settings", [{}, {"method": "paper"}, {"tolerance": 2}])
def test_json_is_the_events_of_the_library_and_nothing_else(replay, heat_pump, settings):
    detector = Detector(CHANNELS, learn=1500, context=["outside"], **settings)
    expected = detector.update_many(
        np.loadtxt(heat_pump, delimiter=",", skiprows=1, usecols=(1, 2, 3, 4))
    )
    flags = [word for key, value in settings.items() for word in (f"--{key}", value)]
    result = replay(heat_pump, *USUAL, *flags, "--json")
    assert expected
    assert events(result) == json.loads(json.dumps([dataclasses.asdict(e) for e in expected]))
    assert "rows     3,200" in result.err


def test_text_tells_what_happened_and_ends_with_a_summary(replay, heat_pump):
    found = events(replay(heat_pump, *USUAL, "--json"))
    raised, cleared = found[0]["frame"], found[-1]["frame"]
    assert 2200 <= raised < 2220 < 2600 < cleared
    lines = replay(heat_pump, *USUAL).out.splitlines()
    assert lines[0].startswith(
        f"2026-01-06 12:{raised - 2160}:00  row {raised}  ALARM: hot_gas fell"
    )
    assert lines[-6:] == [
        "rows     3,200, from 2026-01-05 00:00:00 to 2026-01-07 05:19:00",
        "watched  hot_gas, supply, power",
        "context  outside",
        "learned  1,500 rows",
        f"result   1 alarm, standing for {cleared - raised} of 3,200 rows",
        "blamed   hot_gas (1)",
    ]


def test_a_spreadsheets_copy_gives_the_same_events(replay, heat_pump, tmp_path):
    copy = tmp_path / "Kopie von Wärmepumpe.csv"
    text = heat_pump.read_text().replace(",", ";").replace(".", ",")
    copy.write_text(f"sep=;\nWärmepumpe\n\n{text}", encoding="utf-16")
    assert events(replay(copy, *USUAL, "--json")) == events(replay(heat_pump, *USUAL, "--json"))


def test_channels_are_chosen_whatever_their_case_and_context_joins_them(replay, heat_pump):
    out = replay(heat_pump, "--channels", "Hot Gas, power", *USUAL).out
    assert "watched  hot_gas, power\ncontext  outside\n" in out


def test_a_file_with_no_times_speaks_of_rows(replay, tmp_path):
    values = np.random.default_rng(0).normal(size=400) + 9 * (np.arange(400) >= 300)
    np.savetxt(tmp_path / "bare.txt", values)
    assert "since row 300" in replay(tmp_path / "bare.txt", "--learn", 200).out
    refusal = replay(tmp_path / "bare.txt", "--learn", "1h")
    assert refusal.code == 2
    assert "learn is a duration, but no times" in refusal.err


def test_a_file_that_ends_while_learning_is_not_called_healthy(replay, heat_pump):
    out = replay(heat_pump, "--learn", 5000).out
    assert "nothing was watched" in out
    assert "no alarm" not in out


def test_a_config_gives_channels_units_severity_and_durations(replay, heat_pump, tmp_path):
    flags = configured(tmp_path, 'learn = "25h"\nfalse_alarm_every = "2y"')
    out = replay(heat_pump, *flags).out
    assert "ALARM (high): hot_gas fell" in out
    assert "°C" in out
    assert "watched  hot_gas\ncontext  outside\nlearned  1,501 rows" in out
    assert "learned  1,600 rows" in replay(heat_pump, *flags, "--learn", 1600).out


def test_accept_after_runs_on_the_times_of_the_file(replay, heat_pump, tmp_path):
    flags = configured(tmp_path, 'learn = 1500\naccept_after = "2h"')
    found = events(replay(heat_pump, *flags, "--json"))
    assert (found[-1]["kind"], found[-1]["frame"]) == ("accepted", found[0]["frame"] + 120)


def test_with_history_it_watches_from_the_first_row(replay, tmp_path):
    (tmp_path / "healthy.csv").write_bytes(b"".join(as_recording(readings(2880, seed=1))))
    (tmp_path / "short.csv").write_bytes(b"".join(as_recording(readings(200, fail_at=100))))
    flags = configured(tmp_path, f'history = "{tmp_path}/healthy.csv"')
    first = events(replay(tmp_path / "short.csv", *flags, "--json"))[0]
    assert 90 <= first["onset"] <= first["frame"] < 120


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        (["--channels", "suply"], "did you mean 'supply'"),
        (["--learn", 3], "--learn must be a whole number from 20"),
        (["--channels", "power", "--context", "power"], "leaves no channel to watch"),
        (["--method", "paper", "--tolerance", 1], "--tolerance must be 0"),
        (["-c", "{config}"], "give --stream; the config has other, pump"),
        (["-c", "{config}", "--stream", "pmp"], "no stream 'pmp'"),
        (["-c", "{config}", "--stream", "other"], "no column 'level'"),
        (["-c", "{config}", "--stream", "pump", "--channels", "power"], "no channel 'power'"),
        (["-c", "{config}.absent"], "config.toml.absent"),
    ],
)
def test_bad_usage_exits_2_with_the_cause(replay, heat_pump, tmp_path, flags, cause):
    config = configured(tmp_path, "")[1]
    result = replay(heat_pump, *(str(flag).format(config=config) for flag in flags))
    assert (result.code, result.out) == (2, "")
    assert cause in result.err


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("time,note\n2026-01-02,ok\n", "no column looks like readings"),
        (",".join(["1.5"] * 65) + "\n", "65 columns of readings"),
    ],
)
def test_a_file_with_no_usable_set_of_channels(replay, tmp_path, content, cause):
    (tmp_path / "log.csv").write_text(content)
    result = replay(tmp_path / "log.csv")
    assert result.code == 2
    assert cause in result.err


def test_names_from_the_file_cannot_steer_the_terminal(replay, heat_pump, tmp_path):
    hostile = tmp_path / "log.csv"
    hostile.write_text(heat_pump.read_text().replace("hot_gas", "\x1b[2Jgas") + "\x1b[1m\n")
    result = replay(hostile, *USUAL)
    assert "\\x1b[2Jgas fell" in result.out
    assert "\x1b" not in result.out + result.err


def test_progress_shows_on_a_terminal_only(heat_pump):
    command = [sys.executable, "-m", "agent", "replay", heat_pump, "--json"]
    screen, terminal = os.openpty()
    fcntl.ioctl(terminal, termios.TIOCSWINSZ, struct.pack("4H", 24, 80, 0, 0))
    beside_bar = subprocess.run(command, stdout=subprocess.PIPE, stderr=terminal, check=True)
    os.close(terminal)
    shown = b""
    with open(screen, "rb", buffering=0) as file, suppress(OSError):
        while piece := file.read(4096):
            shown += piece
    piped = subprocess.run(command, capture_output=True, check=True)
    assert b"%|" in shown
    assert b"%|" not in piped.stderr
    assert beside_bar.stdout == piped.stdout


def minutes(header, cells, sep=","):
    times = np.datetime64("2026-03-14T00:00") + np.arange(len(cells))
    return "\n".join([header, *(f"{t}{sep}{c}" for t, c in zip(times, cells, strict=True))]) + "\n"


STEP = np.random.default_rng(0).normal(820, 15, 400) + 600 * (np.arange(400) >= 300)


@pytest.mark.parametrize(
    ("content", "note"),
    [
        (
            minutes("Time,p", [f"{w:.0f} W" if w < 1000 else f"{w / 1000:.2f} kW" for w in STEP]),
            "cells of p converted to W: 100",
        ),
        (
            minutes("Zeit;p", [f"{w / 50:.3f}".replace(".", ",") for w in STEP], ";"),
            "is read with decimals",
        ),
    ],
    ids=["unit prefixes", "decimal commas"],
)
def test_an_export_that_needs_no_flag_gives_its_alarm(replay, tmp_path, content, note):
    (tmp_path / "export.csv").write_text(content)
    result = replay(tmp_path / "export.csv", "--learn", 200, "--json")
    assert 300 <= events(result)[0]["frame"] < 310
    assert note in result.err


@pytest.mark.parametrize("slow_every", [1, 20])
def test_a_row_for_each_sensor_gives_two_channels_and_no_alarm(replay, tmp_path, slow_every):
    temp, hum = np.random.default_rng(0).normal([[11], [66]], 0.5, (2, 3000)).round(1)
    lines = minutes("last_changed,entity_id,state", [f"temp,{v}" for v in temp]).splitlines()
    lines += minutes("", [f"hum,{v}" for v in hum]).splitlines()[1::slow_every]
    (tmp_path / "history.csv").write_text("\n".join(lines))
    out = replay(tmp_path / "history.csv", "--learn", 1500).out
    assert "watched  temp, hum\n" in out
    assert "result   no alarm\n" in out
    assert "watched  state\n" in replay(tmp_path / "history.csv", "--sensor", "none").out


def test_no_alarm_is_never_said_without_what_was_left_out(replay, tmp_path):
    cells = [*STEP[:300], "fault 7", "", "1,420"]
    (tmp_path / "log.csv").write_text(minutes("time,p", cells))
    out = replay(tmp_path / "log.csv", "--learn", 200).out
    assert "result   no alarm, but 1 row was left out and 2 values were missing\n" in out


def test_timezone_and_no_follow_reach_the_stream(replay, heat_pump, monkeypatch, capsys):
    streams = []
    monkeypatch.setattr(
        "agent.cli.replay.Replay", lambda r, s, **more: streams.append(s) or Replay(r, s, **more)
    )
    replay(heat_pump)
    replay(heat_pump, "--timezone", "Europe/Berlin", "--no-follow")
    assert [(s.timezone, s.follow) for s in streams] == [(None, True), ("Europe/Berlin", False)]
    for name, hint in ("Europe/Berln", "did you mean Europe/Berlin"), ("../x", "no time zone"):
        with pytest.raises(SystemExit, match="2"):
            replay(heat_pump, "--timezone", name)
        assert hint in capsys.readouterr().err
