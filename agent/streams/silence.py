"""When a stream, or some of its channels, has been silent for too long."""

from collections.abc import Mapping
from functools import cache
from math import inf

from agent.config.model import Stream
from agent.streams.report_gaps import MARGIN, ReportGaps

NO_COLUMNS: frozenset[int] = frozenset()
SHORTEST_LIMIT = 60.0
PATIENT_LIMIT = 25 * 3600.0
"""For a rhythm that is not known: even a device that reports once a day stays within it."""
_WORTH_CARRYING = 600.0
_NOTHING_CARRIED: Mapping[str, float] = {}


@cache
def _all_columns(count: int) -> frozenset[int]:
    return frozenset(range(count))


class Silence:
    """Without `stale_after`, the limit follows the device's rhythm."""

    __slots__ = (
        "_all_at", "_any_at", "_channels_due", "_config", "_counted_from", "_fixed", "_heard_at",
        "_least", "_listening_since", "_own", "_poll", "_raised_at", "_reviewed_at", "_shortest",
        "carried", "dead", "lacks", "report_gaps", "silent", "whole",
    )  # fmt: skip

    def __init__(self, config: Stream, poll: float | None) -> None:
        self._poll = poll
        self._channels_due = -inf
        self._set_limits(config)
        self._all_at = self._any_at = self._raised_at = self._reviewed_at = -inf
        self._heard_at = [-inf] * len(config.channels)
        self._listening_since = inf
        self._counted_from = [inf] * len(config.channels)
        """As `_listening_since`, for each channel's own silence."""
        self.carried = _NOTHING_CARRIED
        """What `unheard` gave before a restart."""
        self.report_gaps = ReportGaps()
        self.lacks = _all_columns(len(config.channels)) if config.wildcard else NO_COLUMNS
        """A wildcard's device is not missed on the channels that it has never had."""
        self.dead = ""
        """Why the device is known to be offline, if it is."""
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
        if self._poll is not None and not self._config.sleeps:
            return max(SHORTEST_LIMIT, MARGIN * self._poll, self.report_gaps.limit)
        rhythmic = self.report_gaps.is_known and self._may_have_rhythm()
        return max(SHORTEST_LIMIT if rhythmic else PATIENT_LIMIT, self.report_gaps.limit)

    @property
    def whole_limit(self) -> float:
        return max(self.limit, self._least)

    def heard_all(self, at: float) -> None:
        self._all_at = self._any_at = at

    def heard(self, column: int, at: float) -> None:
        self._heard_at[column] = self._any_at = at

    def has(self, column: int) -> None:
        self.lacks = (self.lacks - {column}) or NO_COLUMNS
        self._channels_due = -inf

    def still_there(self, column: int, at: float) -> None:
        """A doubtful sign of life: it puts off an alarm, and does not clear one."""
        if column not in self.silent:
            self.heard(column, at)

    def never_heard(self, column: int) -> bool:
        return max(self._heard_at[column], self._all_at) == -inf

    def listen_from(self, now: float, after_break: float | None = None) -> None:
        """Silence before now was not the device's fault.

        A break of the link that raised no alarm restarts the count only once in a silence, and then
        just pauses it. Otherwise a server that drops idle connections would hide a dead device.
        """

        def resumed(since: float, heard: float) -> float:
            return now if after_break is None or heard >= since else min(now, since + after_break)

        self.report_gaps.skip_gap()
        if self._listening_since == inf:
            self._begin(now)
            return
        self._listening_since = resumed(self._listening_since, self._any_at)
        pairs = zip(self._counted_from, self._heard_at, strict=True)
        self._counted_from = [resumed(since, max(heard, self._all_at)) for since, heard in pairs]

    def unheard(self) -> Mapping[str, float]:
        """Seconds of each long silence that a restart must not forgive, as one has been already.

        By channel, with "" for the whole stream. Nightly reboots would hide it otherwise.
        """
        if self._listening_since == inf:
            return self.carried
        heard = [self._any_at, *(max(at, self._all_at) for at in self._heard_at)]
        counted_from = [self._listening_since, *self._counted_from]
        lacking = {self._config.channels[column].name for column in self.lacks}
        return {
            name: self._reviewed_at - since
            for name, at, since in zip(("", *self._config.names), heard, counted_from, strict=True)
            if at < since < self._reviewed_at - _WORTH_CARRYING and name not in lacking
        }

    def assume(self, columns: frozenset[int]) -> None:
        self.silent, self.whole = columns, len(columns) == len(self._own)

    def since(self) -> float:
        """When the silence began."""
        if self.whole:
            return max(self._any_at, self._listening_since)
        return min(map(self._quiet_since, self.silent))

    def review(self, now: float) -> None:
        self._reviewed_at = now
        if self._listening_since == inf:
            self._begin(now)
        if not (self.silent or self.dead) and now - self._all_at < self._shortest:
            return
        limit = self.whole_limit
        if self.whole:
            if (self.dead or self._any_at <= self._raised_at) and limit < inf:
                return
            if self._fixed is None:
                self.report_gaps.note_outage(self._any_at - self._raised_at)
            self.assume(NO_COLUMNS)
            self._listening_since, self._counted_from = now, [now] * len(self._own)
        if now - max(self._any_at, self._listening_since) > limit or (self.dead and limit < inf):
            self.assume(_all_columns(len(self._own)))
            self._raised_at = self._any_at
            self.report_gaps.skip_gap()
        elif self.silent or now >= self._channels_due:
            self.silent = frozenset(c for c in range(len(self._own)) if self._is_silent(c, now))
            limits = [(c, own) for c, own in enumerate(self._own) if c not in self.lacks]
            self._channels_due = min((self._quiet_since(c) + own for c, own in limits), default=now)

    def _may_have_rhythm(self) -> bool:
        """Not if it sleeps or sends on change, however regular it has been so far."""
        config = self._config
        contacts = all(c.limits and c.limits.alarm_when is not None for c in config.channels)
        return not (config.every or config.sleeps or config.sends_changes or contacts)

    def _begin(self, now: float) -> None:
        self._listening_since = now - self.carried.get("", 0)
        self._counted_from = [now - self.carried.get(name, 0) for name in self._config.names]

    def _set_limits(self, config: Stream) -> None:
        self._config = config
        self._fixed = config.stale_after.seconds if config.stale_after else None
        self._own = [
            channel.stale_after.seconds
            if channel.stale_after
            else (inf if channel.name == config.mode else self._fixed or PATIENT_LIMIT)
            for channel in config.channels
        ]
        # A stream whose every channel may rest for longer than the stream's limit may do so too.
        watched = [c for c in config.channels if c.name != config.mode or c.stale_after]
        self._least = min(
            (c.stale_after.seconds if c.stale_after else 0 for c in watched), default=0
        )
        self._shortest = min(*self._own, self._fixed or SHORTEST_LIMIT)
        self._channels_due = -inf

    def _quiet_since(self, column: int) -> float:
        return max(self._heard_at[column], self._all_at, self._counted_from[column])

    def _is_silent(self, column: int, now: float) -> bool:
        heard, limit = max(self._heard_at[column], self._all_at), self._own[column]
        if self._config.channels[column].stale_after is None:
            limit = max(limit, self.limit)
        if limit == inf or column in self.lacks:
            return False
        if column not in self.silent:
            heard = self._quiet_since(column)
        return now - heard > limit
