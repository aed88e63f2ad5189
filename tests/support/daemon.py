"""The real daemon in a process of its own, a serial device for it, and the plant's view of it."""

import json
import os
import select
import signal
import socket
import subprocess
import sys
import threading
import tty
import uuid
from contextlib import suppress
from pathlib import Path

import msgpack

from agent.daemon.control import ask
from tests.support.broker import Peer
from tests.support.waiting import PATIENCE, wait_until

DRIFTBELL = [sys.executable, "-m", "agent"]
ROOT = Path(__file__).parents[2]


class Daemon:
    """`with Daemon(folder, toml, broker.port) as daemon:` starts it and waits for READY=1.

    `toml` has the sources and streams. `agent` and `upstream` are more lines for those tables,
    `environment` is more variables, and `wrapper` is a command to run it under.
    """

    def __init__(self, folder, toml, port, *, agent="", upstream="", environment=None, wrapper=()):
        self.folder = Path(folder)
        self.folder.mkdir(parents=True, exist_ok=True)
        self.config = self.folder / "config.toml"
        self.state_dir = self.folder / "state"
        self.port, self.agent, self.upstream = port, agent, upstream
        self.process = None
        self.notices = []
        """Each line that it has sent to systemd's socket."""
        self._wrapper = list(wrapper)
        name = f"driftbell-test-{uuid.uuid4()}"
        self._environment = os.environ | {"NOTIFY_SOCKET": f"@{name}"} | (environment or {})
        self._systemd = socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM)
        self._systemd.bind(f"\0{name}")
        self._listener = threading.Thread(target=self._take_notices, daemon=True)
        self._listener.start()
        self.write_config(toml)

    def __enter__(self):
        try:
            return self.start()
        except BaseException:
            self.close()
            raise

    def __exit__(self, kind, *_):
        self.close()
        if kind is not None:
            print(self.log()[-6000:])

    def close(self):
        self.kill()
        self._systemd.shutdown(socket.SHUT_RDWR)
        self._listener.join()
        self._systemd.close()

    def write_config(self, toml):
        self.config.write_text(
            f'[agent]\nid = "gw1"\nstate_dir = {json.dumps(str(self.state_dir))}\n{self.agent}\n'
            f'[upstream]\nbroker = "mqtt://127.0.0.1:{self.port}"\n{self.upstream}\n{toml}'
        )

    def start(self, *, wait=True):
        readies = self.notices.count("READY=1")
        with open(self.folder / "daemon.log", "ab") as log:
            command = [*self._wrapper, *DRIFTBELL, "run", "-c", self.config]
            self.process = subprocess.Popen(
                command, stdout=log, stderr=log, env=self._environment, cwd=ROOT
            )
        if wait:
            self.wait(lambda: self.notices.count("READY=1") > readies, "READY=1")
        return self

    def stop(self):
        """SIGTERM, which must end it cleanly."""
        self.process.terminate()
        assert self.process.wait(PATIENCE) == 0, self.log()

    def kill(self):
        if self.process is not None:
            self.process.kill()
            self.process.wait(PATIENCE)

    def reload(self, toml=None):
        if toml is not None:
            self.write_config(toml)
        readies = self.notices.count("READY=1")
        self.process.send_signal(signal.SIGHUP)
        self.wait(lambda: self.notices.count("READY=1") > readies, "the reload")

    def wait(self, condition, what):
        """Like `wait_until`, but fails at once if the daemon dies."""

        def met():
            assert self.process.poll() is None, f"the daemon has ended:\n{self.log()[-6000:]}"
            return condition()

        return wait_until(met, what)

    def command(self, cmd, stream=None, **more):
        """The reply to a command on the control socket."""
        return ask(self.state_dir, {"cmd": cmd} | ({"stream": stream} if stream else {}) | more)

    def status(self):
        """What `driftbell status --json` prints."""
        return self.command("status")["status"]

    def stream(self, name):
        return self.status()["stream"].get(name, {})

    def wait_links(self):
        """Until upstream and every source are connected, so that nothing sent is missed."""

        def connected():
            status = self.status()
            return all(link["up"] for link in (status["upstream"], *status["source"].values()))

        self.wait(connected, lambda: f"all links: {self.status()['problems']}")

    def wait_frames(self, name, count):
        """Until the stream has had this many frames since the process started."""
        self.wait(
            lambda: self.stream(name).get("frames", 0) >= count,
            lambda: f"{count} frames: {self.stream(name)}",
        )

    def cli(self, *words):
        command = [*DRIFTBELL, *words, "-c", self.config]
        return subprocess.run(command, capture_output=True, text=True, timeout=PATIENCE, cwd=ROOT)

    def log(self):
        return (self.folder / "daemon.log").read_text(errors="replace")

    def resident_kib(self):
        lines = Path(f"/proc/{self.process.pid}/status").read_text().splitlines()
        return next(int(line.split()[1]) for line in lines if line.startswith("VmRSS:"))

    def _take_notices(self):
        with suppress(OSError):
            while datagram := self._systemd.recv(4096):
                self.notices += datagram.decode().splitlines()


class PtyDevice:
    """A pseudo-terminal behind a link at `path`, as /dev/serial/by-id has for a USB adapter.

    The daemon drops the first line after it opens a port: `wait_links()`, then write b"\\n".
    """

    def __init__(self, path, *, plugged=True):
        self.path = Path(path)
        self._ends = ()
        if plugged:
            self.plug()

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.unplug()

    def plug(self):
        self._ends = device, port = os.openpty()
        tty.setraw(port)
        os.set_blocking(device, False)
        self.path.symlink_to(os.ttyname(port))

    def unplug(self):
        self.path.unlink(missing_ok=True)
        for end in self._ends:
            os.close(end)
        self._ends = ()

    def write(self, data):
        rest = memoryview(data)
        writable = select.poll()
        writable.register(self._ends[0], select.POLLOUT)
        while rest:
            assert writable.poll(1000 * PATIENCE), "nothing reads the port"
            with suppress(BlockingIOError):
                rest = rest[os.write(self._ends[0], rest) :]


class Plant(Peer):
    """All that gw1 publishes, read with stock paho and plain msgpack. It can publish too."""

    def __init__(self, port, **options):
        super().__init__(port, "driftbell/gw1/#", **options)

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.close()

    def on(self, topic):
        """The maps on exactly this topic under driftbell/gw1/; None for a cleared one."""
        found = [m.payload for m in list(self.messages) if m.topic == f"driftbell/gw1/{topic}"]
        return [msgpack.unpackb(payload) if payload else None for payload in found]

    def alarms(self, stream):
        """In order of arrival, without repeats."""
        return list({alarm["seq"]: alarm for alarm in self.on(f"alarm/{stream}")}.values())

    def kinds(self, stream, cause="change"):
        return [alarm["kind"] for alarm in self.alarms(stream) if alarm["cause"] == cause]

    def state(self, stream):
        return (self.on(f"state/{stream}") or [None])[-1]

    def wait_alarm(self, stream, kind="raised", cause="change", *, after=0):
        """The first such alarm whose seq is above `after`."""

        def first():
            later = (alarm for alarm in self.alarms(stream) if alarm["seq"] > after)
            return next((a for a in later if (a["kind"], a["cause"]) == (kind, cause)), None)

        return wait_until(first, lambda: f"{stream} {kind} {cause}; came: {self.alarms(stream)}")

    def wait_state(self, stream, state):
        wait_until(
            lambda: (self.state(stream) or {}).get("state") == state,
            lambda: f"{stream} to be {state}; it is {self.state(stream)}",
        )
        return self.state(stream)
