import contextlib
import threading
import tracemalloc

import pytest

from agent.sources.inbox import BATCH_MESSAGES, QUEUE_BYTES, Inbox
from tests.support.waiting import PATIENCE


@pytest.fixture
def inbox():
    with contextlib.closing(Inbox()) as opened:
        yield opened


def drain_all(inbox):
    payloads = []
    while inbox.wait(0):
        payloads += [message[1] for share in inbox.drain() for message in share.messages]
    return payloads


@pytest.mark.parametrize(("size", "count"), [(10, 40_000), (60_000, 400)])
def test_a_flood_is_capped_and_what_is_dropped_is_counted(inbox, size, count):
    queue = inbox.open("in")
    tracemalloc.start()
    for n in range(count):
        queue.put(f"topic/{n}", bytes(size))
    held = tracemalloc.get_traced_memory()[0]
    tracemalloc.stop()
    assert held < 1.05 * QUEUE_BYTES
    assert 0 < inbox.dropped["in"] == count - len(drain_all(inbox))
    queue.put("t", b"room again")
    assert drain_all(inbox) == [b"room again"]


def test_a_noisy_source_or_topic_does_not_starve_a_quiet_one(inbox):
    noisy, quiet = inbox.open("noisy"), inbox.open("quiet")
    for _ in range(50_000):
        noisy.put("flood", b"x")
    noisy.put("calm", b"kept")
    noisy.link(False, "lost")
    quiet.put("", b"y")
    first, second = inbox.drain()
    assert (len(first.messages), len(second.messages)) == (BATCH_MESSAGES, 1)
    assert first.links[0].reason == "lost"
    assert drain_all(inbox)[-1] == b"kept"
    assert inbox.dropped["quiet"] == 0 < inbox.dropped["noisy"]


def test_no_wake_up_is_lost_between_threads(inbox):
    queue, received = inbox.open("in"), []
    sent = [b"%d" % n for n in range(10_000)]
    thread = threading.Thread(target=lambda: [queue.put("t", payload) for payload in sent])
    thread.start()
    while len(received) < len(sent):
        assert inbox.wait(PATIENCE)
        received += [message[1] for share in inbox.drain() for message in share.messages]
    thread.join()
    assert received == sent


def test_a_wake_up_is_kept_until_the_next_wait_and_never_blocks(inbox):
    assert not inbox.wait(0)
    for _ in range(70_000):
        inbox.wake()
    assert inbox.wait(0)
