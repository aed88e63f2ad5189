"""Polling the streams of one Modbus line or server."""

import contextlib
import time
from collections.abc import Iterable

from agent.config.model import Stream
from agent.config.sources import ModbusSource
from agent.decode.payload import Unanswered, Unusable
from agent.sources.inbox import Queue
from agent.sources.modbus_client import Client, Refused
from agent.sources.registers import Read, plan_reads
from agent.sources.serial_port import explain
from agent.sources.worker import Worker
from agent.text import printable

SILENT_ROUNDS = 3
"""Rounds in which no unit replies, before the link counts as down."""


def start_modbus(config: ModbusSource, streams: Iterable[Stream], queue: Queue) -> Worker:
    plans = [(stream, plan_reads(stream.channels)) for stream in streams]

    def serve(worker: Worker) -> None:
        with contextlib.closing(Client(config)) as client:
            client.open()
            worker.report(True)
            silent_rounds, due = 0, time.monotonic()
            while not worker.stopping.wait(due - time.monotonic()):
                reason = _poll_round(client, plans, worker, queue)
                silent_rounds = silent_rounds + 1 if reason else 0
                if silent_rounds >= SILENT_ROUNDS:
                    worker.report(False, reason)
                due = max(due + config.poll.seconds, time.monotonic())

    return Worker(config.name, queue, serve, lambda error: _explain(config, error))


def _poll_round(
    client: Client, plans: list[tuple[Stream, list[Read]]], worker: Worker, queue: Queue
) -> str:
    """Gives the reason if no unit replied."""
    silent: dict[int, Unanswered] = {}
    replied = False
    for stream, reads in plans:
        if worker.stopping.is_set():
            break
        if stream.unit_id not in silent:
            try:
                document = _poll_stream(client, stream.unit_id, reads)
            except Unanswered as error:
                silent[stream.unit_id] = Unanswered(str(error))
            else:
                replied = True
                worker.report(True)
                queue.put(stream.name, document)
                continue
        queue.put(stream.name, silent[stream.unit_id])
    return "" if replied or not silent else str(next(iter(silent.values())))


def _poll_stream(client: Client, unit: int, reads: list[Read]) -> dict[str, float | Unusable]:
    """A refused read of several channels is split in `reads`, so one bad address costs one."""
    document: dict[str, float | Unusable] = {}
    place = 0
    while place < len(reads):
        read = reads[place]
        try:
            document.update(read.values(client.read(unit, read)))
        except Unanswered:
            raise
        except Unusable as error:
            if isinstance(error, Refused) and len(read.registers) > 1:
                reads[place : place + 1] = read.apart()
                continue
            document.update(dict.fromkeys(read.registers, Unusable(str(error))))
        place += 1
    return document


def _explain(config: ModbusSource, error: Exception) -> str:
    if config.line is not None:
        return explain(config.line, error)
    cause = (error.strerror or error) if isinstance(error, OSError) else "closed the connection"
    return printable(f"{config.host}:{config.port}: {cause}")
