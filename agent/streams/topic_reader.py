"""Where the payloads of one topic, or of one port, enter one stream."""

from collections.abc import Sequence
from math import inf, nan

from agent.decode.numbers import is_reading, to_bare_number
from agent.decode.paths import ABSENT
from agent.decode.payload import Document
from agent.decode.times import parse_time
from agent.streams.assembly import Direct
from agent.streams.channels import converter_for
from agent.streams.consistency import Consistency, as_measured
from agent.streams.layout import Layout, lacks
from agent.streams.live import LiveStream
from agent.streams.repeats import RepeatFilter

PAYLOADS_TO_MISS_A_FIELD = 10
PAYLOADS_TO_SEARCH = 10
"""For scale factors. Looking in every payload would slow all the devices that have none."""
OLDEST_RECORD = 86400.0
"""Seconds before its payload's arrival. One wild time must not count as days of learning."""


class TopicReader:
    __slots__ = (
        "_converters", "_framed_at", "_incomplete", "_plain", "_previous", "_to_search",
        "_whole", "layout", "repeats", "stream",
    )  # fmt: skip

    def __init__(self, stream: LiveStream, layout: Layout) -> None:
        config = stream.config
        self.stream, self.layout = stream, layout
        channels = [config.channels[column] for column in layout.columns]
        self._converters = [converter_for(c, c.name == config.mode) for c in channels]
        self._whole = len(channels) == len(config.channels)
        self._plain = self._whole and not (config.time or config.sends_changes)
        self._plain &= all(converter.changes_nothing for converter in self._converters)
        self._previous: list[object] | None = None
        self._framed_at = -inf
        self._incomplete = 0
        self._to_search = PAYLOADS_TO_SEARCH if config.format in ("json", "msgpack") else 0
        self.repeats = RepeatFilter() if config.time else None

    def take(self, document: Document, at: float, age: float = 0.0) -> bool:
        """False if the payload has nothing for this stream."""
        layout, stream = self.layout, self.stream
        if layout.match and not layout.matches(document):
            return False
        if self._to_search:
            self._to_search -= 1
            layout.adopt_scale_factors(document)
        try:
            raw = layout.fetch(document)
        except (LookupError, TypeError):
            raw = layout.fetch_slowly(document)
        if self._plain and not (stream.validity.runs or stream.silence.lacks or stream.consistency):
            row = [value if type(value) is float else to_bare_number(value) for value in raw]
            if sum(row) * 0 == 0:  # every value is finite: the usual case, kept short
                stream.silence.heard_all(at)
                stream.silence.report_gaps.time_gap(at)
                if type(stream.assembler) is Direct:
                    stream.add(row, at)
                else:
                    stream.assembler.put(layout.columns, row, at)
                return True
        if layout.config.format == "sparkplug":  # what it leaves out has not changed
            stream.silence.heard_all(at)
            stream.silence.dead = ""
        if ABSENT in raw:
            if all(value is ABSENT for value in raw):
                return False
            self._notice_absence(raw, document)
        if self.repeats is None or (layout.config.sleeps and self._are_blank(raw)):
            seconds: float | None = at - age
        else:
            seconds = self._own_time(document, at, self.repeats)
        if seconds is not None and layout.config.cached:
            raw = self._without_cached(raw)
        if seconds is not None and any(value is not ABSENT for value in raw):
            self._take_each(raw, seconds, at, age)
        return True

    def take_retained(self, document: Document, at: float) -> None:
        layout, config = self.layout, self.stream.config
        if config.retained and layout.matches(document):
            raws = zip(layout.columns, self._converters, layout.fetch_slowly(document), strict=True)
            values = [
                None
                if raw is ABSENT or config.channels[c].counter
                else converter.convert(*self._settled(c, raw, at, at))
                for c, converter, raw in raws
            ]
            self.stream.assembler.hold(layout.columns, values)

    def refuse(self, reason: str, at: float) -> None:
        """The payload as a whole was unusable, which counts against each of its channels."""
        self.count_rejected(reason)
        for column in self.layout.columns:
            self.stream.silence.heard(column, at)
            self.stream.validity.bad(column, at, reason, unreadable=True)

    def count_rejected(self, reason: str) -> None:
        self.stream.rejected += 1
        self.stream.reason = reason

    def pass_over(self, document: Document, at: float) -> None:
        """No stream found anything in the payload. Before a first reading, suspect the config."""
        expected = self.layout.expects_other_payloads
        if not self.stream.has_read and not expected:
            self.refuse(self.layout.why_nothing(document), at)
        elif not self.stream.has_read or not expected:
            self.count_rejected(self.layout.why_nothing(document))

    def continue_from(self, old: "TopicReader") -> None:
        if self.layout.config.time == old.layout.config.time:
            for converter, earlier in zip(self._converters, old._converters, strict=True):
                converter.continue_from(earlier)

    def _notice_absence(self, raws: Sequence[object], document: Document) -> None:
        """Fields may come and go, but one that has never come is worth one word: a wrong path?"""
        self._incomplete += 1
        if self._incomplete == PAYLOADS_TO_MISS_A_FIELD and not self.layout.config.wildcard:
            never_heard = self.stream.silence.never_heard
            fields = zip(self.layout.columns, self.layout.keys, raws, strict=True)
            if keys := [
                key for column, key, raw in fields if raw is ABSENT and never_heard(column)
            ]:
                self.count_rejected(lacks(keys, document))

    def _are_blank(self, raws: Sequence[object]) -> bool:
        pairs = zip(self._converters, raws, strict=True)
        return all(raw is ABSENT or converter.is_blank(raw) for converter, raw in pairs)

    def _own_time(self, document: Document, at: float, repeats: RepeatFilter) -> float | None:
        assert self.layout.time is not None
        time_ms = parse_time(self.layout.time(document))
        if time_ms is None:
            self.refuse(f"no ISO 8601 or Unix time at {self.stream.config.time}", at)
        elif repeats.admits(time_ms, at):
            return time_ms / 1000
        else:
            self.count_rejected("a repeat: its time is not after the latest")
            if repeats.may_be_new:
                for column in self.layout.columns:
                    self.stream.silence.still_there(column, at)
        return None

    def _without_cached(self, raws: Sequence[object]) -> list[object]:
        """A value that equals the one before is from the sender's cache, and so is not news."""
        config, runs = self.stream.config, self.stream.validity.runs
        fresh, previous = list(raws), self._previous or [ABSENT] * len(raws)
        for place, column in enumerate(self.layout.columns):
            channel = config.channels[column]
            # A contact, a mode or a meter at rest says the same for good reason.
            moves = channel.detect and not channel.counter and channel.name != config.mode
            if moves and raws[place] == previous[place] and column not in runs:
                fresh[place] = ABSENT
            elif not isinstance(raws[place], dict | list) and raws[place] is not ABSENT:
                previous[place] = raws[place]
        self._previous = previous
        return fresh

    def _take_each(self, raws: Sequence[object], seconds: float, at: float, age: float) -> None:
        stream, columns, config = self.stream, self.layout.columns, self.stream.config
        silence, validity = stream.silence, stream.validity
        values: list[float | None] = []
        usable, reason = False, ""
        for column, converter, raw in zip(columns, self._converters, raws, strict=True):
            # Zigbee2MQTT sends null for a field that a device does not have.
            absent = raw is ABSENT or (raw is None and column in silence.lacks)
            if absent or (config.sleeps and converter.is_blank(raw)):
                values.append(None if absent else nan)
                if validity.runs:
                    (validity.unchanged if config.sends_changes else validity.absent)(column, at)
                continue
            silence.heard(column, at)
            if column in silence.lacks:
                silence.has(column)
            values.append(value := converter.convert(*self._settled(column, raw, seconds, at)))
            if value != value:
                reason = converter.why
                is_text = config.format == "number" and not is_reading(str(raw))
                validity.bad(column, at, reason, unreadable=is_text)
            else:
                usable = True
                if validity.runs:
                    validity.good(column, at)
        if reason:
            self.count_rejected(reason)
        if usable:
            silence.report_gaps.time_gap(at)
        # A record of a pack is dated back by its age, but frames never go back in time.
        self._framed_at = max(self._framed_at, at - min(age, OLDEST_RECORD))
        is_alone = config.every is None and self._whole
        stream.assembler.put(columns, values, self._framed_at if is_alone else at)

    def _settled(self, column: int, raw: object, seconds: float, at: float) -> tuple[object, float]:
        """The value in the channel's own unit, and the time that a counter is to go by."""
        stream = self.stream
        if not isinstance(raw, str) or stream.config.channels[column].name == stream.config.mode:
            return raw, seconds
        measured = as_measured(raw)
        if not (measured.unit or measured.sender or stream.consistency):
            return raw, measured.seconds or seconds
        stream.consistency = stream.consistency or Consistency(stream.config)
        return stream.consistency.checked(column, measured, at), measured.seconds or seconds
