"""Learning from a saved recording of healthy running."""

import logging
from collections.abc import Callable

from agent.config.model import Stream
from agent.detect.detector import Detector

log = logging.getLogger(__name__)


class HistoryLearner:
    """Reads each file once, however many devices of a wildcard stream start from it."""

    def __init__(self, on_progress: Callable[[], None]) -> None:
        self.problems: dict[str, str] = {}
        """By the stream's name in the config."""
        self._on_progress = on_progress
        self._shared: dict[str, Detector] = {}

    def learned(self, config: Stream) -> Detector | None:
        """None if the stream has no history, or none that can be used."""
        if config.history is None or config.name in self.problems:
            return None
        if (detector := self._shared.get(config.name)) is None:
            try:
                detector = self._read(config)
            except ValueError as error:
                self.problems[config.name] = f"history not used: {error}"
                log.error("%s: %s", config.name, self.problems[config.name])
                return None
        if not config.wildcard:
            return detector
        self._shared[config.name] = detector
        return Detector.restore(detector.snapshot())

    def _read(self, config: Stream) -> Detector:
        from agent.recordings.streams import learn_from_history

        def on_note(note: str) -> None:
            log.warning("%s: %s", config.name, note)

        return learn_from_history(config, on_note=on_note, on_progress=self._on_progress)
