"""One alarm for one fault, whichever tests have found it."""

from dataclasses import replace
from itertools import groupby

from agent.detect.event import Event

FRAMES = "frames"
"""The source of the frame layer's events. Each test of the time layer has one a channel."""


class StandingChange:
    """The `change` alarm stands while any source has one. A further source is news only if it
    names a further channel, or finds that the fault has turned round or turned gross. A fault
    that comes again is told as a repeat."""

    __slots__ = ("ended_today", "lead", "onsets", "sources", "told")

    def __init__(self) -> None:
        self.sources: dict[str, Event] = {}
        self.told: Event | None = None
        self.ended_today = False
        self.lead = ""
        """The source whose words were told last."""
        self.onsets: dict[str, int] = {}
        """Of each channel that has been named."""

    def merge(self, news: list[tuple[str, Event]]) -> list[tuple[Event, dict[str, int]]]:
        """The events to tell, each with the onsets of its alarm's channels."""
        events = []
        for frame, group in groupby(news, key=lambda item: item[1].frame):
            lead = again = None
            for source, event in group:
                if event.kind not in ("raised", "updated"):
                    self.sources.pop(source, None)
                    kind = event.kind
                    continue
                self.sources[source] = replace(event, is_repeat=False)
                if lead is None and self._is_news(source, event):
                    lead = source
                elif event.is_repeat or event.pattern == "range":
                    again = source
                for name in event.channels:
                    self.onsets[name] = min(event.onset, self.onsets.get(name, event.onset))
            if lead in self.sources:
                events.append((self._tell(lead), self.onsets))
            elif self.told and again in self.sources:
                repeat = replace(self.told, kind="updated", frame=frame, is_repeat=True)
                events.append((repeat, self.onsets))
            elif self.told and not self.sources:
                ending = Event(kind, "change", frame, self.told.onset, self.told.channels)
                events.append((ending, self.onsets))
                self.told, self.onsets, self.ended_today = None, {}, True
        return events

    def _is_news(self, source: str, event: Event) -> bool:
        """A test that lets go and finds the same again is none: it would undo each `ack`."""
        if event.is_repeat:
            return False
        if not (self.told and self.onsets.keys() >= set(event.channels)) or self._has_turned(event):
            return True
        is_gross = event.pattern == "range" and self.told.pattern != "range"
        return is_gross or (source == self.lead and event.kind == "updated")

    def _has_turned(self, event: Event) -> bool:
        """Whether its channel now goes the other way than the plant was told."""
        told = dict(zip(self.told.channels, self.told.directions, strict=True)) if self.told else {}
        return {told.get(event.channels[0]), event.directions[0]} == {"up", "down"}

    def _tell(self, lead: str) -> Event:
        event = self.sources[lead]
        for other in self.sources.values():
            if other.channels[0] not in event.channels:
                event = _joined(event, other)
        if self.told:
            event = replace(event, kind="updated", onset=self.told.onset)
        self.told, self.lead = event, lead
        return event


def _joined(event: Event, other: Event) -> Event:
    return replace(
        event,
        channels=(*event.channels, other.channels[0]),
        directions=(*event.directions, other.directions[0]),
        usual=(*event.usual, other.usual[0]),
        present=(*event.present, other.present[0]),
    )
