"""The demo's parts, set up and taken down again."""

import json
import os
import queue
import select
import subprocess
import sys
import tempfile
import time
import tty
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

from agent.alarms.wire import Message, decode
from agent.config.sources import Broker
from agent.demo.broker import HOST, embedded_broker
from agent.mqtt.connection import Connection
from firmware_bridge.simulator import CONTEXT, UNITS

LEARN = 2880
STREAM = "heatpump"
ALARM_TOPIC = f"driftbell/demo/alarm/{STREAM}"
_STATE_TOPIC = f"driftbell/demo/state/{STREAM}"
_PATIENCE = 60.0


class DemoError(Exception):
    """A part did not do its job."""


class Testbed:
    """What the demo knows of the daemon, it has heard from the broker."""

    def __init__(self, folder: Path, stack: ExitStack) -> None:
        self.state: Message = {}
        self.alarms: queue.SimpleQueue[bytes] = queue.SimpleQueue()
        self.broker = Broker(HOST, stack.enter_context(embedded_broker()))
        self._is_subscribed = False
        self._log = folder / "daemon.log"

        self._device, self._port = os.openpty()
        stack.callback(os.close, self._device)
        stack.callback(os.close, self._port)
        tty.setraw(self._port)
        os.set_blocking(self._device, False)
        self.port_name = os.ttyname(self._port)

        plant = Connection(
            self.broker,
            "demo-plant",
            subscriptions=[ALARM_TOPIC, _STATE_TOPIC],
            qos=1,
            on_message=self._on_message,
            on_link=lambda up, _: setattr(self, "_is_subscribed", up),
        )
        plant.start()
        stack.callback(plant.stop)

        config = folder / "config.toml"
        config.write_text(self._config(folder), encoding="utf-8")
        # From here, so that it is this very package and not an `agent` in the user's folder.
        home = Path(__file__).parents[2]
        command = [sys.executable, "-m", "agent", "run", "-c", str(config)]
        with self._log.open("wb") as log:
            self.daemon = subprocess.Popen(
                command, cwd=home, stdin=subprocess.DEVNULL, stdout=log, stderr=log
            )
        stack.callback(self._stop_daemon)

    def wait_until_ready(self) -> None:
        self.wait(lambda: self._is_subscribed and self.state, "the daemon to reach the broker")
        # Opening a port discards what waits there, and the first line after that may be a tail.
        for _ in range(2):
            self.send(b"\r\n")
            self.wait(self._is_read, "the daemon to open the port")

    def send(self, data: bytes) -> None:
        while data:
            self.wait(lambda: select.select([], [self._device], [], 0)[1], "the daemon to read")
            with suppress(BlockingIOError):
                data = data[os.write(self._device, data) :]

    def wait(self, condition: Callable[[], object], what: str) -> None:
        deadline = time.monotonic() + _PATIENCE
        while self.daemon.poll() is None and time.monotonic() < deadline:
            if condition():
                return
            time.sleep(0.01)
        cause = "it took too long" if self.daemon.returncode is None else "the daemon ended"
        log = self._log.read_text(errors="replace")[-2000:]
        raise DemoError(f"while waiting for {what}, {cause}. Its log ends:\n{log}")

    def _is_read(self) -> bool:
        return not select.select([self._port], [], [], 0)[0]

    def _on_message(self, topic: str, payload: bytes, retained: bool) -> None:
        if topic == ALARM_TOPIC:
            self.alarms.put(payload)
        elif payload:
            self.state = decode(payload)

    def _stop_daemon(self) -> None:
        self.daemon.terminate()
        with suppress(subprocess.TimeoutExpired):
            self.daemon.wait(5)
        self.daemon.kill()
        self.daemon.wait()

    def _config(self, folder: Path) -> str:
        channels = "\n".join(f'{name} = {{ unit = "{unit}" }}' for name, unit in UNITS.items())
        return f"""
[agent]
id = "demo"
state_dir = {json.dumps(str(folder / "state"), ensure_ascii=False)}

[upstream]
broker = "{self.broker.url}"

[source.panel]
type = "serial"
port = "{self.port_name}"
format = "keyvalue"

[stream.{STREAM}]
source = "panel"
context = {json.dumps(CONTEXT)}
learn = {LEARN}
severity = "high"
stale_after = "1h"

[stream.{STREAM}.channels]
{channels}
"""


@contextmanager
def assembled() -> Iterator[Testbed]:
    with ExitStack() as stack:
        folder = stack.enter_context(tempfile.TemporaryDirectory(prefix="driftbell-demo-"))
        yield Testbed(Path(folder).absolute(), stack)
