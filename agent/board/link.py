"""The board's two connections to the broker."""

import logging
from collections.abc import Sequence

from agent.board.board import Board
from agent.board.commands import Request
from agent.config.sources import Broker
from agent.mqtt import reasons
from agent.mqtt.connection import Connection
from agent.mqtt.reason_codes import Reason
from agent.mqtt.topics import ROOT
from agent.plant.fleet import levels_of, subscriptions

log = logging.getLogger(__name__)


class Link:
    """Both sessions persist. Curves have their own, so that they neither delay an alarm nor take
    its place in the queue that the broker keeps while the board is down."""

    def __init__(self, board: Board, broker: Broker, session: str, gateways: Sequence[str]) -> None:
        self._board, self._broker, self._gateways = board, broker, set(gateways)
        self._sent: dict[int, Request] = {}
        roots = [f"{ROOT}/{gateway}" for gateway in gateways or ["+"]]
        self._alarms = Connection(
            broker,
            f"driftbell:board:{session}",
            subscriptions=subscriptions(list(gateways)) | {f"{root}/reply": 0 for root in roots},
            persistent=True,
            on_message=self._on_message,
            on_oversize=self._on_oversize,
            on_link=self._on_link,
            on_answer=self._on_answer,
            on_turn=self._send_commands,
        )
        kinds = {"trend/+": 0, "frames/+": 1}
        self._curves = Connection(
            broker,
            f"driftbell:board:{session}:curves",
            subscriptions={f"{root}/{kind}": qos for root in roots for kind, qos in kinds.items()},
            persistent=True,
            on_message=self._on_message,
            on_oversize=self._on_oversize,
            on_link=self._on_curves_link,
        )
        board.wake_link = self._alarms.wake

    def start(self) -> None:
        self._curves.start()
        self._alarms.start()

    def stop(self) -> None:
        self._alarms.stop()
        self._curves.stop()

    def _on_message(self, topic: str, payload: bytes, retained: bool) -> None:
        # The broker also remembers what an earlier run subscribed to.
        if not self._gateways or levels_of(topic)[0] in self._gateways:
            self._board.receive(topic, payload, retained)

    def _on_oversize(self, topic: str) -> None:
        with self._board.lock:
            self._board.intake.refuse(topic, "it is far too long")

    def _on_link(self, up: bool, reason: str) -> None:
        self._sent.clear()
        self._board.link_changed(up, reason)
        if up:
            log.info("connected to %s", self._broker.url)
        else:
            log.warning("%s (will keep trying)", reason)

    def _on_curves_link(self, up: bool, reason: str) -> None:
        if up:
            log.info("listening for trends")
        self._board.report("curves", "" if up else f"The board gets no trends: {reason}.")

    def _send_commands(self) -> None:
        with self._board.lock:
            requests = self._board.commands.take_unsent()
        for request in requests:
            qos = self._alarms.limits.qos
            packet_id = self._alarms.publish(request.topic, request.payload, qos=qos)
            if qos:
                self._sent[packet_id] = request

    def _on_answer(self, packet_id: int, reason: Reason) -> None:
        request, board = self._sent.pop(packet_id, None), self._board
        if request and reason.failed:
            refusal = reasons.denied(self._broker, "publishing to", request.topic, reason)
            with board.lock:
                board.commands.conclude(request, "unsent", f"Not sent: {refusal}.", board.clock())
