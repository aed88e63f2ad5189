"""One agent to a state folder."""

import fcntl
import os
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path


class StateFolderError(Exception):
    """The agent cannot start in this state folder."""


@contextmanager
def locked(state_dir: Path) -> Iterator[None]:
    """Make the folder and hold it.

    The lock is on the folder itself, so it needs no free space and has no file that could be
    deleted. The kernel lets go of it however the process ends.
    """
    try:
        with suppress(FileExistsError):
            state_dir.mkdir(mode=0o750, parents=True)
        folder = os.open(state_dir, os.O_RDONLY | os.O_DIRECTORY)
    except OSError as error:
        raise StateFolderError(
            f"cannot use the state folder {state_dir}: {error.strerror}. "
            "Set agent.state_dir to a folder that this user may write to"
        ) from None
    try:
        try:
            fcntl.flock(folder, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            raise StateFolderError(
                f"another driftbell is running in the state folder {state_dir}: "
                "stop it, or give this one its own agent.state_dir"
            ) from None
        yield
    finally:
        os.close(folder)
