"""The real board in a process of its own, and the messages that feed it."""

import base64
import re
import subprocess
import urllib.request
from pathlib import Path

from tests.support.daemon import DRIFTBELL, ROOT
from tests.support.waiting import PATIENCE, wait_until

_DIRECT = urllib.request.build_opener(urllib.request.ProxyHandler({}))


class BoardProcess:
    """`with BoardProcess(folder, broker.url) as board:` starts it and waits until it listens."""

    def __init__(self, folder, broker_url, *flags, program=DRIFTBELL, cwd=ROOT):
        self.folder = Path(folder)
        self.folder.mkdir(parents=True, exist_ok=True)
        self.state_dir = self.folder / "board"
        self.process, self.url, self.port = None, "", "0"
        self._command = [*program, "board", "--broker", broker_url, "--state-dir", self.state_dir]
        self._flags, self._cwd = flags, cwd

    def __enter__(self):
        try:
            return self.start()
        except BaseException:
            self.kill()
            raise

    def __exit__(self, kind, *_):
        self.kill()
        if kind is not None:
            print(self.log()[-6000:])

    def start(self):
        """On the same port as before, if it has run already."""
        with open(self.folder / "board.log", "wb") as log:
            command = [*self._command, "--port", self.port, *self._flags]
            self.process = subprocess.Popen(command, stdout=log, stderr=log, cwd=self._cwd)
        self.url, self.port = self.wait_log(r"the board is at (http://.*:(\d+)/)").groups()
        return self

    def wait_connected(self):
        self.wait_log("connected to")
        self.wait_log("listening for trends")
        return self

    def wait_log(self, pattern):
        def found():
            assert self.process.poll() is None, f"the board has ended:\n{self.log()[-6000:]}"
            return re.search(pattern, self.log())

        return wait_until(found, lambda: f"{pattern} in {self.log()[-2000:]}")

    def stop(self):
        self.process.terminate()
        assert self.process.wait(PATIENCE) == 0, self.log()

    def kill(self):
        if self.process is not None:
            self.process.kill()
            self.process.wait(PATIENCE)

    def log(self):
        return (self.folder / "board.log").read_text(errors="replace")

    def get(self, path=""):
        return fetch(self.url + path)


def fetch(url, form=None, password=None):
    login = {"Authorization": b"Basic " + base64.b64encode(f"any:{password}".encode())}
    request = urllib.request.Request(url, form, login if password else {})
    with _DIRECT.open(request, timeout=PATIENCE) as response:
        return response.read().decode()


def trend(end_ms, mean=3.0, span=60_000, **more):
    """Of the one channel `flow`, a tenth on each side of the mean."""
    values = {"lo": [mean - 0.1], "mean": [mean], "hi": [mean + 0.1]}
    band = {"band_lo": [2.5], "band_hi": [3.5]}
    return (
        {"v": 1, "t": end_ms, "span": span, "ch": ["flow"], "unit": ["l/s"]} | values | band | more
    )


def frames(alarm_ms, values, **more):
    """One a second, the last at the alarm."""
    times = [alarm_ms - 1000 * back for back in reversed(range(len(values)))]
    table = {"ch": ["flow"], "unit": ["l/s"], "t": times, "rows": [[value] for value in values]}
    band = {"band_lo": [2.5], "band_hi": [3.5]}
    return {"v": 1, "cause": "change", "alarm": alarm_ms} | table | band | more


def status(**more):
    return {"v": 1, "online": True, "health": "ok", "problems": []} | more
