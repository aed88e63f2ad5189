"""Learning from a saved recording of healthy running."""

import logging
from collections.abc import Callable

from agent.alarms.timed_detector import new_detector
from agent.config.model import Stream
from agent.detect.detector import Detector

log = logging.getLogger(__name__)


class Historian:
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
        from agent.recordings import open_recording

        assert config.history is not None
        detector = new_detector(config, open_ended=True)
        with open_recording(config.history) as recording:
            for block in recording.blocks(config.names, mode=config.mode):
                detector.update_many(block.rows)
                self._on_progress()
        detector.finish_learning()
        if detector.learning:
            raise ValueError(
                f"{config.history} has too few usable rows ({detector.learned_frames})"
            )
        return detector
