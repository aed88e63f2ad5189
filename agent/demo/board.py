"""`driftbell demo --board`: weeks of past in a few seconds, and then the real board, live."""

import queue
import tempfile
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, closing
from pathlib import Path

from agent.board.board import Board
from agent.board.service import Settings, running
from agent.board.times import DAY, HOUR, MINUTE, SECOND, now_ms
from agent.board.web.guard import Access
from agent.config.sources import Broker
from agent.demo.broker import HOST, embedded_broker
from agent.demo.gateway import SimulatedGateway
from agent.demo.machines import GATEWAYS, PAST_DAYS
from agent.mqtt.connection import Connection
from agent.mqtt.topics import topic

_MOST_BYTES = 10**9
_SPANS = ((7 * DAY, 3 * HOUR), (DAY + HOUR, HOUR), (6 * HOUR, 4 * MINUTE), (0, 2 * MINUTE))
"""Until how long ago the past is sent in trends of which length: no chart shows the old finer."""


def show_board(say: Callable[[str], object]) -> None:
    """Until a signal's handler raises."""
    say(f"Running the detector over {PAST_DAYS} simulated days of a small plant. One moment...")
    with ExitStack() as stack:
        folder = Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="driftbell-demo-")))
        gateways = write_past(folder, now_ms() // MINUTE * MINUTE)
        broker = Broker(HOST, stack.enter_context(embedded_broker()))
        for gateway in gateways:
            stack.enter_context(closing(_Live(gateway, broker)))
        address = stack.enter_context(running(Settings(broker, folder, Access(), 0, _MOST_BYTES)))
        say(f"\nThe board is at {address}\n")
        say("The fridge stopped three hours ago. Open it to see why, and try the buttons.")
        say("Ctrl-C ends the demo.")
        while True:
            time.sleep(HOUR / SECOND)


def write_past(folder: Path, start_ms: int) -> list[SimulatedGateway]:
    """Straight into the board's database, which is many times faster than through the broker."""
    gateways = [SimulatedGateway(name, machines, start_ms) for name, machines in GATEWAYS.items()]
    with closing(Board(folder, _MOST_BYTES, lambda: start_ms)) as board:
        for gateway in gateways:
            gateway.send = lambda topic, payload, _retain: board.receive(topic, payload)
        for end_ms in _ends_of_trends(start_ms):
            for gateway in gateways:
                gateway.run_until(end_ms)
    return gateways


def _ends_of_trends(start_ms: int) -> Iterator[int]:
    end_ms = start_ms - PAST_DAYS * DAY
    for age_ms, span_ms in _SPANS:
        while end_ms < start_ms - age_ms:
            end_ms += span_ms - end_ms % span_ms
            yield end_ms


class _Live:
    """A gateway that goes on in real time, on its connection's thread."""

    def __init__(self, gateway: SimulatedGateway, broker: Broker) -> None:
        self._gateway = gateway
        self._commands: queue.SimpleQueue[bytes] = queue.SimpleQueue()
        self._due_ms = 0
        self._connection = Connection(
            broker,
            f"driftbell-{gateway.name}",
            subscriptions=[topic(gateway.name, "cmd")],
            qos=1,
            on_message=lambda _topic, payload, _retained: self._commands.put(payload),
            on_turn=self._turn,
        )
        gateway.send = self._connection.publish
        self._connection.start()

    def close(self) -> None:
        self._connection.stop()

    def _turn(self) -> None:
        if (now := now_ms()) >= self._due_ms:
            self._due_ms = (now // MINUTE + 1) * MINUTE
            self._gateway.run_until(self._due_ms - MINUTE)
            self._gateway.announce(now)
        while not self._commands.empty():
            self._gateway.obey(self._commands.get(), now)
