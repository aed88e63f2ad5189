"""When a stream, or some of its channels, has been silent for too long."""

from math import inf

from agent.config.model import Stream

NO_COLUMNS: frozenset[int] = frozenset()
GAPS_TO_KNOW_A_RHYTHM = 100
MARGIN = 10
SHORTEST_LIMIT = 60.0
PATIENT_LIMIT = 25 * 3600.0
"""For a rhythm that is not known: even a device that reports once a day stays within it."""


class Silence:
    """Without `stale_after`, the limit is ten times the longest gap that was no alarm."""

    __slots__ = (
        "_all_at", "_any_at", "_channels_due", "_config", "_fixed", "_heard_at",
        "_listening_since", "_outage", "_own", "_poll", "_raised_at", "_shortest", "_usable_at",
        "gaps", "longest_gap", "silent", "whole",
    )  # fmt: skip

    def __init__(self, config: Stream, poll: float | None) -> None:
        self._poll = poll
        self._channels_due = -inf
        self._set_limits(config)
        self._all_at = self._any_at = self._raised_at = -inf
        self._heard_at = [-inf] * len(config.channels)
        self._usable_at = self._listening_since = inf
        self.gaps, self.longest_gap, self._outage = 0, 0.0, 0.0
        self.silent = NO_COLUMNS
        self.whole = False
        """Whether the stream as a whole is silent."""

    def take_limits(self, other: "Silence") -> None:
        self._poll = other._poll
        self._set_limits(other._config)

    @property
    def limit(self) -> float:
        if self._fixed is not None:
            return self._fixed
        if self._poll is not None:
            return max(SHORTEST_LIMIT, MARGIN * max(self._poll, self.longest_gap))
        # A device that sends on change has no rhythm, however regular it has been so far.
        rhythmic = self.gaps >= GAPS_TO_KNOW_A_RHYTHM and self._config.every is None
        return max(SHORTEST_LIMIT if rhythmic else PATIENT_LIMIT, MARGIN * self.longest_gap)

    def heard_all(self, at: float) -> None:
        self._all_at = self._any_at = at

    def heard(self, column: int, at: float) -> None:
        self._heard_at[column] = self._any_at = at

    def never_heard(self, column: int) -> bool:
        return max(self._heard_at[column], self._all_at) == -inf

    def time_gap(self, at: float) -> None:
        """Called for each payload that has a usable value."""
        gap, self._usable_at = at - self._usable_at, at
        if gap > self.longest_gap:
            self.longest_gap = gap
        if self.gaps < GAPS_TO_KNOW_A_RHYTHM and gap >= 0.001:  # a burst shows no rhythm
            self.gaps += 1

    def skip_gap(self) -> None:
        """The present gap is a fault, and must not be learned as the rhythm."""
        self._usable_at = inf

    def listen_from(self, now: float) -> None:
        """Silence before now was not the device's fault."""
        self._listening_since = now
        self.skip_gap()

    def assume(self, columns: frozenset[int]) -> None:
        self.silent, self.whole = columns, len(columns) == len(self._own)

    def since(self) -> float:
        """When the silence began."""
        heard = [max(self._heard_at[column], self._all_at) for column in self.silent]
        return max(self._any_at if self.whole else min(heard), self._listening_since)

    def review(self, now: float) -> None:
        if self._listening_since == inf:
            self._listening_since = now
        if not self.silent and now - self._all_at < self._shortest:
            return
        limit = self.limit
        if self.whole:
            if self._any_at <= self._raised_at and limit < inf:
                return
            self._note_outage(self._any_at - self._raised_at)
            self.assume(NO_COLUMNS)
            self._listening_since = now
        if now - max(self._any_at, self._listening_since) > limit:
            self.assume(frozenset(range(len(self._own))))
            self._raised_at = self._any_at
            self.skip_gap()
        elif self.silent or now >= self._channels_due:
            self.silent = frozenset(c for c in range(len(self._own)) if self._is_silent(c, now))
            since = max(self._all_at, self._listening_since)
            pairs = zip(self._heard_at, self._own, strict=True)
            self._channels_due = min(max(heard, since) + own for heard, own in pairs)

    def _note_outage(self, seconds: float) -> None:
        """Two like silences in a row are a habit, as of a device that sends in bursts."""
        if (
            0 < seconds < inf
            and self._outage / 2 <= seconds <= self._outage * 2
            and not self._fixed
        ):
            self.longest_gap = max(self.longest_gap, 2 * seconds / MARGIN)
        self._outage = seconds

    def _set_limits(self, config: Stream) -> None:
        self._config = config
        self._fixed = config.stale_after.seconds if config.stale_after else None
        self._own = [
            channel.stale_after.seconds
            if channel.stale_after
            else (inf if channel.name == config.mode else self._fixed or PATIENT_LIMIT)
            for channel in config.channels
        ]
        self._shortest = min(*self._own, self._fixed or SHORTEST_LIMIT)
        self._channels_due = -inf

    def _is_silent(self, column: int, now: float) -> bool:
        heard, limit = max(self._heard_at[column], self._all_at), self._own[column]
        if self._config.channels[column].stale_after is None:
            limit = max(limit, self.limit)
        if limit == inf:
            return False
        if column not in self.silent:
            heard = max(heard, self._listening_since)
        return now - heard > limit
