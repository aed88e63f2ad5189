"""A wall clock for another process, which can be set while that runs."""

import struct
import subprocess
from pathlib import Path


class FalseClock:
    def __init__(self, folder):
        self._file, library = folder / "clock", folder / "false_clock.so"
        self._file.write_bytes(bytes(8))
        source = Path(__file__).parent / "faults" / "false_clock.c"
        subprocess.run(["cc", "-shared", "-fPIC", "-o", library, source, "-ldl"], check=True)
        self.environment = {"LD_PRELOAD": str(library), "FALSE_CLOCK": str(self._file)}

    def set_offset(self, seconds):
        with self._file.open("r+b") as file:
            file.write(struct.pack("q", seconds))
