"""A temporary file, for what is too large to keep in memory."""

import os
import tempfile
from contextlib import suppress

from agent.recordings.model import RecordingError

MAX_SCRATCH_BYTES = 4 * 2**30
_BYTES_IN_MEMORY = 2**20
# /tmp is often in memory, and /var/tmp on a disk.
_ON_DISK = "/var/tmp"


class Scratch:
    """It has no name, so nothing is left behind, however the process ends."""

    def __init__(self) -> None:
        use_default = "TMPDIR" in os.environ or not os.access(_ON_DISK, os.W_OK)
        self._folder = None if use_default else _ON_DISK
        self._file = tempfile.SpooledTemporaryFile(_BYTES_IN_MEMORY, dir=self._folder)  # noqa: SIM115
        self.size = 0

    def append(self, content: bytes) -> None:
        if self.size + len(content) > MAX_SCRATCH_BYTES:
            raise RecordingError(
                f"its temporary copy would pass {MAX_SCRATCH_BYTES / 2**30:g} GiB: export a "
                "shorter time or fewer sensors"
            )
        try:
            self._file.seek(self.size)
            self._file.write(content)
            self._file.flush()
        except OSError as error:
            raise RecordingError(
                f"cannot write a temporary copy in {self._folder or tempfile.gettempdir()} "
                f"({error.strerror}): set TMPDIR to a folder with room"
            ) from None
        self.size += len(content)

    def read(self, start: int, size: int) -> bytes:
        self._file.seek(start)
        return self._file.read(size)

    def close(self) -> None:
        with suppress(OSError):  # a full disk, which `append` has reported
            self._file.close()
