"""SIGTERM and SIGINT ask the loop to stop, and SIGHUP asks it to reload."""

import signal
from collections.abc import Callable


class Signals:
    """Installed before anything slow, since an early SIGHUP would otherwise kill the process."""

    def __init__(self) -> None:
        self.stop = False
        self.reload = False
        self.wake: Callable[[], None] = lambda: None

    def install(self) -> None:
        for number in (signal.SIGTERM, signal.SIGINT, signal.SIGHUP):
            signal.signal(number, self._note)

    def _note(self, number: int, _frame: object) -> None:
        if number == signal.SIGHUP:
            self.reload = True
        else:
            self.stop = True
        self.wake()
