"""A pseudo-terminal at the byte rate of 921,600 baud."""

import os
import tty
from contextlib import ExitStack, suppress

from benchmarks.speed import traffic
from benchmarks.speed.processes import cpu_during, frames_taken, running, settle
from benchmarks.speed.results import limited
from firmware_bridge.simulator import Reading, on_the_wire
from tests.support.broker import Mosquitto

BYTES_A_SECOND = 921_600 // 10
_CHUNK = 96  # about what a USB adapter hands over in each of its 1 ms polls
_WARM_FRAMES = 1500
_DRAIN_BEATS = 500
# A pseudo-terminal holds far less than the 64 KiB or more that Linux keeps for a real port.
_EXTRA_BUFFER = 32_768


def serial(scale):
    for form in ("keyvalue", "csv", "bridge"):
        rate, share, dropped = _measure(form, 10 * scale)
        yield limited(f"CPU, {form} at 921,600 baud ({rate:,.0f}/s)", 100 * share, "%", 25)
        yield limited("  frames dropped", dropped, "", 0)


def _measure(form, seconds):
    size = len(on_the_wire(Reading(75.25, 42.25, 1400.25, 3.25), form))
    count = round(seconds * BYTES_A_SECOND / size)
    rows = traffic.healthy_rows(_WARM_FRAMES + count).tolist()
    frames = [on_the_wire(Reading(*row), form, seq) for seq, row in enumerate(rows)]
    with ExitStack() as stack:
        device, port = os.openpty()
        stack.callback(os.close, device)
        stack.callback(os.close, port)
        tty.setraw(port)
        os.set_blocking(device, False)
        source = f'[source.line]\ntype = "serial"\nport = "{os.ttyname(port)}"\nformat = "{form}"\n'
        broker = stack.enter_context(Mosquitto())
        daemon = stack.enter_context(running(broker, source + traffic.stream_table("s0", "line")))
        _transmit(device, b"".join(frames[:_WARM_FRAMES]))
        settle(daemon.process.pid)
        before = frames_taken(daemon)
        data = b"".join(frames[_WARM_FRAMES:])
        (cpu,), seconds = cpu_during([daemon.process.pid], lambda: _transmit(device, data))
        return count / seconds, cpu / seconds, count - (frames_taken(daemon) - before)


def _transmit(device, data):
    """Like a UART it does not wait for the reader: what finds no room is lost."""
    waiting = bytearray()
    beats = range(0, len(data) + _DRAIN_BEATS * _CHUNK, _CHUNK)
    for start in traffic.on_the_beat(beats, _CHUNK / BYTES_A_SECOND):
        waiting += data[start : start + _CHUNK]
        with suppress(BlockingIOError):
            del waiting[: os.write(device, waiting)]
        del waiting[_EXTRA_BUFFER:]
        if start + _CHUNK >= len(data) and not waiting:
            return
