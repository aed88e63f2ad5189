"""What the demo does to the heat pump, and what it shows of it."""

import textwrap
import time
from collections.abc import Callable

from agent.alarms.describe import describe
from agent.alarms.wire import Message, decode, to_json
from agent.demo.testbed import ALARM_TOPIC, LEARN, Testbed
from firmware_bridge.simulator import UNITS, HeatPump, on_the_wire

_DAY = 1440
_SLOWLY = 5
_QUICKLY = 720
_STEP_SECONDS = 0.05
_MOST_FAULTY_FRAMES = 40
_MOST_FRAMES_TO_CLEAR = 500
_WRAPPER = textwrap.TextWrapper(80, "   ", "      ", break_on_hyphens=False)


class Scenario:
    def __init__(self, testbed: Testbed, write_line: Callable[[str], object]) -> None:
        self._testbed, self._write_line = testbed, write_line
        self._is_after_gap = False
        self._pump = HeatPump()
        self._frames = 0
        self._heard: list[Message] = []

    def tell(self) -> None:
        testbed, say = self._testbed, self._say
        port, broker = testbed.port_name, testbed.broker.url
        say(f"simulated heat pump -> {port} -> driftbell run -> {broker} -> here")
        testbed.wait_until_ready()

        say("\n1. Learning what is normal. A frame stands for a minute, and two days pass.")
        self._run(LEARN, _QUICKLY, show_every=LEARN // 4)
        testbed.wait(lambda: testbed.state["state"] != "learning", "learning to end")

        say("\n2. Watching a healthy day. The weather moves every reading.")
        self._run(_DAY, _QUICKLY, show_every=_DAY // 3)

        say(f"\n3. The compressor starts to fail, at frame {self._frames}.")
        self._pump.failed = True
        self._run(_MOST_FAULTY_FRAMES, _SLOWLY, show_every=1, until="raised")
        self._run(180, _QUICKLY / 4, show_every=90)

        say(f"\n4. It is repaired, at frame {self._frames}.")
        self._pump.failed = False
        self._run(_MOST_FRAMES_TO_CLEAR, _QUICKLY / 12, show_every=20, until="cleared")

        say("\nFor a device of your own, start with: driftbell sniff /dev/ttyUSB0")

    def _run(self, frames: int, rate: float, *, show_every: int, until: str = "") -> None:
        """Send that many frames, `rate` a second, or stop at an alarm of the kind `until`."""
        heard_before = len(self._heard)

        def is_over() -> bool:
            self._show_alarms()
            return any(alarm["kind"] == until for alarm in self._heard[heard_before:])

        started = time.monotonic()
        for sent in range(1, frames + 1):
            line = on_the_wire(next(self._pump), "keyvalue")
            self._testbed.send(line)
            if sent % show_every == 0:
                self._show_frame(line)
            self._frames += 1
            if (ahead := started + sent / rate - time.monotonic()) >= _STEP_SECONDS:
                time.sleep(ahead)
                if is_over():
                    return
        if until:
            self._testbed.wait(is_over, f"the alarm to be {until}")

    def _say(self, text: str) -> None:
        self._write_line(text.lstrip("\n") if self._is_after_gap else text)
        self._is_after_gap = text.endswith("\n")

    def _show_frame(self, line: bytes) -> None:
        state = self._testbed.state["state"]
        if self._frames < LEARN:
            state = f"{state} {(self._frames + 1) / LEARN:.0%}"
        self._say(f"   frame {self._frames:4}  {line.decode().strip():52} {state}")

    def _show_alarms(self) -> None:
        while not self._testbed.alarms.empty():
            payload = self._testbed.alarms.get()
            alarm = decode(payload)
            if any(alarm["seq"] == heard["seq"] for heard in self._heard):
                continue
            self._heard.append(alarm)
            lines = [f">> {describe(alarm, UNITS)}"]
            if alarm["kind"] == "raised":
                arrival = f"{len(payload)} bytes of msgpack arrive on {ALARM_TOPIC}:"
                lines = [arrival, to_json(alarm).replace(',"', ', "'), *lines]
            self._say("\n".join(["", *map(_WRAPPER.fill, lines), ""]))
