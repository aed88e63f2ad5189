"""One alarm for one fault: which findings are news, and the events that tell them."""

import math
from dataclasses import replace

import numpy as np

from agent.detect.arrays import Floats, Ints, Mask
from agent.detect.conformal.scaling import Scaler
from agent.detect.engine import Block
from agent.detect.event import Cause, Event, Kind
from agent.detect.frames.explain import Finding
from agent.detect.frames.following import Following
from agent.detect.frames.scores import Scorer
from agent.detect.settings import Settings

_MOST_REMEMBERED = 256
_LONGEST_PAUSE = 15


def event_of(
    kind: Kind,
    cause: Cause,
    frame: int,
    onset: int,
    findings: list[Finding],
    names: tuple[str, ...],
) -> Event:
    return Event(
        *(kind, cause, frame, onset),
        channels=tuple(names[finding.channel] for finding in findings),
        directions=tuple(finding.direction for finding in findings),
        usual=tuple(finding.usual for finding in findings),
        present=tuple(finding.present for finding in findings),
        size=findings[0].size,
    )


def cleared(alarm: Event, frame: int) -> Event:
    return Event("cleared", alarm.cause, frame, alarm.onset, alarm.channels)


def stuck_events(
    alarm: Event | None,
    block: Block,
    stuck: Mask,
    runs: Ints,
    usual: Floats,
    names: tuple[str, ...],
) -> list[Event]:
    """An event wherever the set of stuck channels changes. `alarm` stood before the block."""
    before = np.array([[alarm is not None and name in alarm.channels for name in names]])
    turns = (stuck != np.concatenate((before, stuck[:-1]))).any(axis=1)
    events = []
    for row in np.flatnonzero(turns).tolist():
        frame = block.first + row
        longest_first = np.argsort(-runs[row], kind="stable")
        channels = longest_first[stuck[row, longest_first]].tolist()
        if alarm and not channels:
            events.append(cleared(alarm, frame))
            alarm = None
            continue
        values = dict(zip(names, block.rows[row].tolist(), strict=True))
        values.update(zip(alarm.channels, alarm.present, strict=True) if alarm else ())
        findings = [Finding(i, "stuck", float(usual[i]), values[names[i]], 0.0) for i in channels]
        onset = alarm.onset if alarm else frame - int(runs[row, channels[0]])
        alarm = event_of("updated" if alarm else "raised", "stuck", frame, onset, findings, names)
        events.append(alarm)
    return events


def drift_event(
    notice: Event | None,
    frame: int,
    following: Following,
    scaler: Scaler,
    scorer: Scorer,
    settings: Settings,
) -> Event | None:
    """A notice when normal has moved far, and its end when it is halfway back."""
    drifts = np.abs(following.drifts(settings.tolerance))
    if notice:
        return cleared(notice, frame) if drifts.max() < 0.5 else None
    findings = []
    for place in np.argsort(-drifts, kind="stable")[: np.count_nonzero(drifts >= 1)].tolist():
        channel = int(scorer.watched[place])
        first, now = float(following.origin[place]), float(following.shift[place])
        usual, present = (
            float(scaler.centre[channel] + x * scaler.scale[channel]) for x in (first, now)
        )
        findings.append(
            Finding(channel, "up" if now > first else "down", usual, present, abs(now - first))
        )
    if not findings:
        return None
    # The shift is a week's mean, so the move is at least that old.
    onset = max(frame - round(7 * 86400 / max(settings.pace, 1e-3)), 0)
    return event_of("raised", "drift", frame, onset, findings, settings.channels)


class Report:
    """What has been said about the standing alarm."""

    __slots__ = ("event", "latest", "pause", "skipped", "told")

    def __init__(self, event: Event, nats: float, findings: list[Finding]) -> None:
        self.event = replace(event, evidence=nats / math.log(10))
        self.told = self.latest = tuple(findings)
        self.pause = self.skipped = 0

    def is_due(self) -> bool:
        """Each update doubles the pause before the next, so that a spreading fault is no flood."""
        self.skipped = self.skipped + 1 if self.skipped < self.pause else 0
        return not self.skipped

    def repeat(self, frame: int) -> Event:
        return replace(self.event, kind="updated", frame=frame, is_repeat=True)

    def review(self, frame: int, findings: list[Finding], names: tuple[str, ...]) -> Event | None:
        """An update, if a further channel is involved or one has settled somewhere new."""
        known = {finding.channel for finding in self.told}
        news = [
            finding
            for finding in (findings if findings[0].plain else ())
            if finding.channel not in known
            or (any(map(finding.is_like, self.latest)) and not any(map(finding.is_like, self.told)))
        ]
        self.latest = tuple(findings)
        self.pause = min(2 * self.pause + 1, _LONGEST_PAUSE) if news else 0
        if not news:
            return None
        self.told = (*self.told, *findings)[-_MOST_REMEMBERED:]
        update = event_of("updated", "change", frame, self.event.onset, findings, names)
        self.event = replace(update, evidence=self.event.evidence)
        return self.event
