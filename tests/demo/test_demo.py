import os
import re
import signal
import subprocess
import sys
from contextlib import contextmanager, suppress
from pathlib import Path

import pytest
from playwright.sync_api import expect

from agent.cli.main import main
from tests.support.browser import chromium


@contextmanager
def demo(folder, *flags):
    """In a process group of its own, as a shell starts it, with `folder` for temporary files."""
    with subprocess.Popen(
        [sys.executable, "-m", "agent", "demo", *flags],
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        text=True,
        env=os.environ | {"TMPDIR": str(folder)},
        start_new_session=True,
    ) as process:
        try:
            yield process
            process.wait(60)
            assert list(folder.iterdir()) == []
            with pytest.raises(ProcessLookupError):
                os.killpg(process.pid, 0)
        finally:
            with suppress(ProcessLookupError):
                os.killpg(process.pid, signal.SIGKILL)


def read_until_learning(process):
    assert any(line.startswith("1. Learning") for line in process.stdout)


def test_it_learns_stays_quiet_raises_and_clears(tmp_path):
    with demo(tmp_path) as process:
        out, err = process.communicate(timeout=180)
    assert (process.returncode, err) == (0, "")
    healthy, failing, repaired = re.split(r"^[34]\. ", out, flags=re.MULTILINE)
    assert "learning 100%" in healthy
    assert "ALARM" not in healthy
    assert "bytes of msgpack arrive on driftbell/demo/alarm/heatpump" in failing
    assert failing.count("ALARM (high): hot_gas fell from") == 1
    assert "CLEARED" in repaired


@pytest.mark.parametrize(
    ("send", "number"),
    [(os.killpg, signal.SIGINT), (os.killpg, signal.SIGHUP), (os.kill, signal.SIGTERM)],
)
def test_it_cleans_up_when_interrupted_twice(tmp_path, send, number):
    with demo(tmp_path) as process:
        read_until_learning(process)
        send(process.pid, number)
        send(process.pid, number)
        _, err = process.communicate(timeout=60)
    assert (process.returncode, err) == (128 + number, "")


def test_it_says_so_when_the_daemon_dies(tmp_path):
    with demo(tmp_path) as process:
        read_until_learning(process)
        (daemon,) = Path(f"/proc/{process.pid}/task/{process.pid}/children").read_text().split()
        os.kill(int(daemon), signal.SIGKILL)
        _, err = process.communicate(timeout=60)
    assert process.returncode == 1
    assert "the daemon ended" in err


def test_the_board_shows_weeks_of_past_and_a_stopped_fridge_whose_buttons_work(tmp_path):
    with demo(tmp_path, "--board") as process, chromium() as browser:
        address = next(filter(None, (re.search(r"http://\S+", line) for line in process.stdout)))[0]
        page = browser.new_page()
        page.goto(address)
        expect(page.locator("#alarms")).to_contain_text("power: has not started for")
        expect(page.locator("#streams .sparkline")).to_have_count(6)
        page.locator("#alarms").get_by_role("link", name="fridge").click()
        page.get_by_role("button", name="Acknowledge").click()
        expect(page.locator("#replies")).to_contain_text("kitchen: fridge is acknowledged")
        expect(page.locator("#state")).to_have_text("acknowledged")
        page.goto(f"{page.url}&range=30d")
        assert page.locator("#trend-1 .plot").get_attribute("data-readouts").count(";") > 250
        process.send_signal(signal.SIGINT)
        _, err = process.communicate(timeout=60)
    assert (process.returncode, err) == (130, "")


def test_without_amqtt_it_says_what_to_install(monkeypatch, capsys):
    for name in [name for name in sys.modules if name.startswith("agent.demo.")]:
        monkeypatch.delitem(sys.modules, name)
    monkeypatch.setitem(sys.modules, "amqtt.broker", None)
    assert main(["demo"]) == 2
    assert "[demo]" in capsys.readouterr().err
