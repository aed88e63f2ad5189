"""Polling the streams of one Modbus line or server."""

import contextlib
import time
from collections.abc import Iterable

from agent.config.model import Stream
from agent.config.sources import ModbusSource
from agent.decode.payload import Unanswered, Unusable
from agent.sources.inbox import Queue
from agent.sources.modbus_client import Client, Refused
from agent.sources.port_faults import explain
from agent.sources.registers import Read, Value, plan_reads
from agent.sources.worker import Worker
from agent.text import printable

SILENT_ROUNDS = 3
"""Rounds in which no unit replies, before the link counts as down."""
MISSES_TO_GIVE_UP = 2
"""Reads in a row with no reply, after which a stream's other reads wait for the next round."""


def start_modbus(config: ModbusSource, streams: Iterable[Stream], queue: Queue) -> Worker:
    polls = [_Poll(stream) for stream in streams]

    def serve(worker: Worker) -> None:
        with contextlib.closing(Client(config, worker.stopping)) as client:
            client.open()
            worker.report(True)
            silent_rounds, due = 0, time.monotonic()
            while not worker.stopping.wait(due - time.monotonic()):
                reason = _poll_round(client, polls, worker, queue)
                silent_rounds = silent_rounds + 1 if reason else 0
                if silent_rounds >= SILENT_ROUNDS:
                    worker.report(False, reason)
                due = max(due + config.poll.seconds, time.monotonic())

    return Worker(config.name, queue, serve, lambda error: _explain(config, error))


class _Poll:
    """One stream's reads."""

    def __init__(self, stream: Stream) -> None:
        self.name, self.unit = stream.name, stream.unit_id
        self.silent = False
        """Whether no read had a reply the last time."""
        self._reads = plan_reads(stream.channels)
        self._missed: list[Read] = []
        """Reads that had no reply. They go last and get no retry, so that they cost little."""

    def fetch(self, client: Client) -> dict[str, Value]:
        """A value for each channel. Raises Unanswered if there is no reply at all."""
        document: dict[str, Value] = {}
        waiting, misses, why = list(self._reads), 0, ""
        while waiting and misses < (1 if self.silent else MISSES_TO_GIVE_UP):
            read = waiting.pop(0)
            try:
                words = client.read(self.unit, read, retry=read not in self._missed)
                document.update(read.values(words))
            except Unanswered as error:
                misses, why = misses + 1, str(error)
                self._note_miss(read)
                continue
            except Unusable as error:
                if isinstance(error, Refused) and len(parts := read.apart()) > 1:
                    # One bad address must cost only its own channel.
                    self._reads.remove(read)
                    self._reads[:0] = waiting[:0] = parts
                else:
                    document.update(dict.fromkeys(read.registers, Unusable(str(error))))
            misses, self.silent = 0, False
            if read in self._missed:
                self._missed.remove(read)
        self.silent = not document
        if self.silent:
            raise Unanswered(why)
        return {
            name: document[name] if name in document else Unusable(f"{read.place}: {why}")
            for read in self._reads
            for name in read.registers
        }

    def _note_miss(self, read: Read) -> None:
        self._reads.remove(read)
        self._reads.append(read)
        if read not in self._missed:
            self._missed.append(read)


def _poll_round(client: Client, polls: list[_Poll], worker: Worker, queue: Queue) -> str:
    """Gives the reason if no unit replied."""
    silent: dict[int, Unanswered] = {}
    replied: set[int] = set()
    for poll in list(polls):
        if worker.stopping.is_set():
            break
        if poll.unit in silent and poll.unit not in replied:
            queue.put(poll.name, silent[poll.unit])
            continue
        try:
            document = poll.fetch(client)
        except Unanswered as error:
            silent[poll.unit] = Unanswered(str(error))
            queue.put(poll.name, silent[poll.unit])
            # The unit may ignore just this stream's registers: its others go first next time.
            polls.remove(poll)
            polls.append(poll)
        else:
            replied.add(poll.unit)
            worker.report(True)
            queue.put(poll.name, document)
    return "" if replied or not silent else str(silent[min(silent)])


def _explain(config: ModbusSource, error: Exception) -> str:
    if config.line is not None:
        return explain(config.line, error)
    cause = (error.strerror or error) if isinstance(error, OSError) else "closed the connection"
    return printable(f"{config.host}:{config.port}: {cause}")
