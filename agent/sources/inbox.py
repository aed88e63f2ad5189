"""Where the sources' threads leave what they read, for the one thread that owns the streams."""

import contextlib
import os
import select
import time
from collections import deque
from collections.abc import Callable, Mapping

from agent.decode.payload import MAX_PAYLOAD, TOO_LARGE, Unusable
from agent.streams.messages import Delivery, LinkChange, Message

QUEUE_BYTES = 8 * 2**20
BATCH_MESSAGES = 2000
BATCH_BYTES = 2**20
MESSAGE_OVERHEAD = 250
"""What Python spends on a queued message beside its topic and payload."""
CROWDED_SHARE = 20
"""Messages that one topic may add between two batches, once its queue is half full."""
_LINK_CHANGES = 16


class Queue:
    """One source's messages. One thread puts and one takes, so no lock is needed."""

    __slots__ = (
        "_bytes_in", "_bytes_out", "_capacity", "_crowd", "_links", "_messages", "_rung",
        "_sizes", "_wake", "counters", "dropped", "rebirths",
    )  # fmt: skip

    def __init__(self, capacity: int, wake: Callable[[], None]) -> None:
        self._capacity = capacity
        self._wake = wake
        self._rung = False
        self._messages: deque[Message] = deque()
        self._sizes: deque[int] = deque()
        self._links: deque[LinkChange] = deque(maxlen=_LINK_CHANGES)
        self._bytes_in = self._bytes_out = 0
        self._crowd: dict[str, int] = {}
        self.dropped = 0
        self.counters: Mapping[str, int] | None = None
        self.rebirths: deque[str] | None = None
        """The one way back to a source: see `Delivery`."""

    def put(self, topic: str, payload: object, retained: bool = False) -> None:
        size = MESSAGE_OVERHEAD + len(topic)
        if type(payload) is bytes:
            if len(payload) <= MAX_PAYLOAD:
                size += len(payload)
            else:
                payload = Unusable(TOO_LARGE)
        elif type(payload) is dict:
            size += 64 * len(payload)
        queued = self._bytes_in - self._bytes_out + size
        if 2 * queued > self._capacity and not self._has_room(topic, queued):
            self.dropped += 1
            return
        self._bytes_in += size
        self._messages.append((topic, payload, retained, time.monotonic()))
        self._sizes.append(size)
        if not self._rung:
            self._rung = True
            self._wake()

    @property
    def has_a_batch(self) -> bool:
        """Whether a source that can wait would gain nothing by putting more."""
        return self._bytes_in - self._bytes_out >= min(BATCH_BYTES, self._capacity // 8)

    def link(self, up: bool, reason: str = "") -> None:
        self._links.append(LinkChange(up, reason, time.monotonic()))
        self._wake()

    def take(self, source: str) -> Delivery | None:
        self._rung = False
        if not self._sizes and not self._links:
            return None
        links = [self._links.popleft() for _ in range(len(self._links))]
        messages, size = [], 0
        for _ in range(min(len(self._sizes), BATCH_MESSAGES)):
            messages.append(self._messages.popleft())
            size += self._sizes.popleft()
            if size >= BATCH_BYTES:
                break
        self._bytes_out += size
        self._crowd = {}
        if self._sizes:
            self._wake()
        return Delivery(source, messages, links, self.counters, self.rebirths)

    def __len__(self) -> int:
        return len(self._sizes)

    def _has_room(self, topic: str, queued: int) -> bool:
        """Keep the second half of the queue for quiet topics, which a flood would crowd out."""
        crowd = self._crowd
        if queued > self._capacity or crowd.get(topic, 0) >= CROWDED_SHARE:
            return False
        crowd[topic] = crowd.get(topic, 0) + 1
        return True


class Inbox:
    """A bounded queue for each source, and one wake-up for them all."""

    def __init__(self, capacity: int = QUEUE_BYTES) -> None:
        self._capacity = capacity
        self._queues: dict[str, Queue] = {}
        # A pipe, because a signal handler that takes a lock can deadlock its own thread.
        self._read_end, self._write_end = os.pipe()
        os.set_blocking(self._read_end, False)
        os.set_blocking(self._write_end, False)
        self._poll = select.poll()
        self._poll.register(self._read_end, select.POLLIN)

    def open(self, source: str) -> Queue:
        """A fresh queue, so that a replaced source that is slow to stop cannot write to it."""
        queue = Queue(self._capacity, self.wake)
        queue.dropped = self.dropped.get(source, 0)
        self._queues[source] = queue
        return queue

    def forget(self, source: str) -> None:
        self._queues.pop(source, None)

    def wake(self) -> None:
        """End the present or the next `wait`. Safe from any thread and from a signal handler."""
        with contextlib.suppress(OSError):
            os.write(self._write_end, b"\0")

    def wait(self, timeout: float | None) -> bool:
        """Sleep until something arrives or `wake` is called; False if the time ran out first."""
        if not self._poll.poll(None if timeout is None else min(max(timeout, 0), 86400) * 1000):
            return False
        os.read(self._read_end, 65536)
        return True

    def drain(self) -> list[Delivery]:
        """A bounded share from each source. If more is left, the next `wait` returns at once."""
        return [share for name, queue in self._queues.items() if (share := queue.take(name))]

    @property
    def backlog(self) -> int:
        return sum(map(len, self._queues.values()))

    @property
    def dropped(self) -> dict[str, int]:
        return {name: queue.dropped for name, queue in self._queues.items()}

    def close(self) -> None:
        # A late wake() must not write to whichever file gets this number next.
        write_end, self._write_end = self._write_end, -1
        os.close(write_end)
        os.close(self._read_end)
