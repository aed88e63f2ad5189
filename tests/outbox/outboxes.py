"""Ways to fill, empty and crash an outbox."""

import contextlib
import resource
import shutil

from agent.outbox.outbox import Outbox
from tests.support.messages import alarm


def opened(folder, limit=1000):
    return contextlib.closing(Outbox(folder, limit))


def crash(box, folder):
    """Leave the files as a SIGKILL would."""
    files = {path: path.read_bytes() for path in folder.glob("outbox.db*")}
    box.close()
    for path, content in files.items():
        path.write_bytes(content)


def without_spare(folder):
    for path in folder.glob("outbox.spare-?"):
        path.unlink()


def drained(box):
    entries = []
    while entry := box.first():
        entries.append(entry)
        box.delivered(entry.seq)
    return entries


def seqs(box):
    return [entry.seq for entry in drained(box)]


@contextlib.contextmanager
def after_a_crash(folder, limit=1000, without="nothing"):
    """An outbox on a copy of the files as they are now, never closed."""
    copy = folder / "crashed"
    shutil.rmtree(copy, ignore_errors=True)
    shutil.copytree(folder, copy, ignore=shutil.ignore_patterns(without))
    with opened(copy, limit) as box:
        yield box


@contextlib.contextmanager
def no_writes_beyond(size):
    before = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (size, before[1]))
    try:
        yield
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, before)


def filled(folder, count):
    with opened(folder) as box:
        box.record([("pump", alarm())] * count, {"pump": b"standing"})
        return box.first()
