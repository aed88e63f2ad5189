"""aedes, the MQTT 3.1.1 broker of Node-RED, which hangs up on what it denies."""

import fcntl
import shutil
import subprocess
import sys
import threading
from pathlib import Path

from tests.support.broker import Peer, find_program, reserve_port
from tests.support.waiting import PATIENCE, wait_until

SOURCE = Path(__file__).parents[1] / "mqtt" / "aedes"
INSTALLED = Path(sys.prefix) / "aedes"


class Aedes:
    """`with Aedes(denied) as broker:`; `denied` is a regular expression for topics."""

    def __init__(self, denied="^$"):
        _install()
        self._holder = reserve_port()
        self.port = self._holder.getsockname()[1]
        self.lines, self._clients = [], []
        self._process = subprocess.Popen(
            [find_program("node"), INSTALLED / "broker.js", str(self.port)],
            stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True,
        )  # fmt: skip
        self._reader = threading.Thread(target=self._read, daemon=True)
        self._reader.start()
        self.deny(denied)

    def __enter__(self):
        return self

    def __exit__(self, *_):
        for client in self._clients:
            client.close()
        self._process.stdin.close()
        self._process.wait(PATIENCE)
        self._reader.join()
        self._process.stdout.close()
        self._holder.close()

    def deny(self, topics):
        before = self.lines.count("ready")
        print(topics, file=self._process.stdin, flush=True)
        wait_until(lambda: self.lines.count("ready") > before, "aedes to start")

    def connections(self, client_id):
        return self.lines.count(f"connected {client_id}")

    def client(self, *topics):
        self._clients.append(Peer(self.port, *topics))
        return self._clients[-1]

    def _read(self):
        for line in self._process.stdout:
            self.lines.append(line.strip())


def _install():
    """Into the venv, once. The lock is for tests that run side by side."""
    INSTALLED.mkdir(exist_ok=True)
    with open(INSTALLED / "lock", "w") as lock:
        fcntl.flock(lock, fcntl.LOCK_EX)
        done, wanted = INSTALLED / "installed", (SOURCE / "package.json").read_text()
        for name in ("package.json", "broker.js"):
            shutil.copy(SOURCE / name, INSTALLED / "next")
            (INSTALLED / "next").replace(INSTALLED / name)
        if not done.exists() or done.read_text() != wanted:
            command = [find_program("npm"), "install", "--ignore-scripts", "--no-audit", "--silent"]
            subprocess.run(command, cwd=INSTALLED, check=True)
            done.write_text(wanted)
