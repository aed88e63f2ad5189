"""On a full disk even a socket may find no room. Alarms matter more, so go on without it."""

import logging
from collections.abc import Callable
from pathlib import Path

from agent.daemon.control import Answer, ControlServer

log = logging.getLogger(__name__)


class ControlKeeper:
    def __init__(
        self, state_dir: Path, submit: Callable[[bytes, Answer], None], troubles: dict[str, str]
    ) -> None:
        self._state_dir = state_dir
        self._submit = submit
        self._troubles = troubles
        self._server: ControlServer | None = None

    def open(self) -> None:
        """Try to, unless it is open."""
        if self._server is not None:
            return
        try:
            self._server = ControlServer(self._state_dir, self._submit)
        except OSError as error:
            trouble = f"cannot open the control socket: {error.strerror}"
            if self._troubles.get("control") != trouble:
                log.error("%s", trouble)
            self._troubles["control"] = trouble
        else:
            self._troubles.pop("control", None)

    def close(self) -> None:
        if self._server is not None:
            self._server.close()
