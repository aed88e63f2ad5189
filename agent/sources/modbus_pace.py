"""When the next Modbus request may go, and when a silent connection is given up."""

from agent.config.sources import ModbusSource

SLOW_UNIT_PAUSE = 0.1
"""Seconds. Eastron's and Carlo Gavazzi's meters ignore a request within 40 to 100 ms of a reply."""
SLOW_FOR = 3600.0
"""Seconds for which a unit gets that pause after a miss. The cause may have been mere noise."""
WARM_UP = 6.0
"""Seconds. Huawei's SUN2000 ignores requests for up to 5 s after a connection is made."""
DEAD_AFTER = 10.0
"""Seconds of missed requests. It is longer than WARM_UP, which a new connection starts afresh."""
_CHARACTERS_BETWEEN_FRAMES, _BITS_IN_A_CHARACTER, _SHORTEST_GAP = 3.5, 11, 0.002  # RTU's rule


class Pace:
    def __init__(self, config: ModbusSource) -> None:
        self._config = config
        self._gap = config.pause.seconds if config.pause else 0.0
        if config.line is not None:
            characters = _CHARACTERS_BETWEEN_FRAMES * _BITS_IN_A_CHARACTER / config.line.baud
            self._gap = max(self._gap, characters, _SHORTEST_GAP)
        self._slow_until: dict[int, float] = {}
        self._ended_at = self._not_before = self._warm_at = 0.0
        self._missing_since: float | None = None

    def connected(self, now: float) -> None:
        delay = self._config.connect_delay
        self._not_before = max(self._not_before, now + (delay.seconds if delay else 0))
        self._warm_at = now + WARM_UP if self._config.line is None else 0.0
        self._missing_since = None

    def next_request_at(self, unit: int) -> float:
        is_slow = self._ended_at < self._slow_until.get(unit, 0)
        return max(self._not_before, self._ended_at + max(self._gap, is_slow * SLOW_UNIT_PAUSE))

    def is_warming_up(self, now: float) -> bool:
        return now < self._warm_at

    def replied(self, now: float, *, to_a_retry: bool) -> None:
        self._ended_at, self._warm_at, self._missing_since = now, 0.0, None
        if to_a_retry:  # it may be the late reply to the first try, with another still to come
            self._let_late_reply_pass(now)

    def missed(self, unit: int, now: float) -> bool:
        """Returns whether the connection should be replaced, which one miss never calls for."""
        self._ended_at = now
        self._let_late_reply_pass(now)
        if not self.is_warming_up(now):
            self.slow_down(unit, now)
        if self._missing_since is None:
            self._missing_since = now
        return now - self._missing_since >= DEAD_AFTER

    def slow_down(self, unit: int, now: float) -> None:
        if self._config.pause is None:
            self._slow_until[unit] = now + SLOW_FOR

    def _let_late_reply_pass(self, now: float) -> None:
        """An RTU reply does not say what it answers: a late one must not meet the next request."""
        if self._config.line is not None:
            self._not_before = now + self._config.timeout.seconds
