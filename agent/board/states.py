"""A stream's state and its alarms, read from a gateway's messages."""

import math
import re
from dataclasses import dataclass, field, replace
from typing import Any

from agent.alarms.describe import describe
from agent.board import fields
from agent.board.caps import MOST_CAUSES, MOST_CHANNELS
from agent.plant.fleet import blind_spots
from agent.text import printable

SEVERITIES = ("critical", "high", "medium", "low")
STATES = ("alarm", "acknowledged", "shelved", "learning", "normal", "unknown")
"""Both run from the most urgent. A state is unknown until the gateway has sent one."""
NOTICE = "drift"
"""The cause that is no alarm: it changes neither a stream's state nor a gateway's health."""
ENDINGS = ("cleared", "accepted")

_OPENING = re.compile(r"^[A-Z]+( \(\w+\))?: ")  # "ALARM (high): ", which the page shows as a label
_LONGEST_WORD = 32
_MOST_NAMED = 8
_BRIEF_ALARMS, _BRIEF_SENTENCE = 3, 80


@dataclass(frozen=True, slots=True)
class Alarm:
    kind: str
    cause: str
    severity: str
    time_ms: int
    onset_ms: int
    channels: list[str]
    text: str

    @classmethod
    def read(cls, message: dict[str, Any], units: dict[str, str], now_ms: int) -> "Alarm":
        """Never refuses: an alarm of a strange form is still an alarm."""
        time_ms = fields.time_ms(message.get("t")) or now_ms
        return cls(
            printable(fields.name(message.get("kind")), _LONGEST_WORD) or "raised",
            printable(fields.name(message.get("cause")), _LONGEST_WORD),
            message["sev"] if message.get("sev") in SEVERITIES else "medium",
            time_ms,
            min(time_ms, fields.time_ms(message.get("onset")) or time_ms),
            fields.names(message.get("ch"), _MOST_NAMED),
            _OPENING.sub("", describe(message, units)),
        )


@dataclass(frozen=True, slots=True)
class State:
    """The names of these fields, and of an Alarm's, are part of the stored format."""

    name: str = "unknown"
    time_ms: int = 0
    standing: list[Alarm] = field(default_factory=list)
    until_ms: int | None = None
    is_source: bool = False
    learned: float = math.nan
    level: float = math.nan
    warnings: list[str] = field(default_factory=list)
    blind_spots: str = ""
    units: dict[str, str] = field(default_factory=dict)
    limits: dict[str, dict[str, float]] = field(default_factory=dict)
    """By channel: those of `low`, `high` and `alarm_when` that are set."""

    @classmethod
    def read(cls, message: dict[str, Any], now_ms: int) -> "State":
        if message.get("state") not in STATES:
            raise ValueError("it has no state that this release knows")
        units = {k: fields.name(v) for k, v in fields.entries(message.get("units"), MOST_CHANNELS)}
        alarms = fields.items(message.get("alarms"), MOST_CAUSES)
        return cls(
            message["state"],
            fields.time_ms(message.get("t")) or 0,
            [Alarm.read(alarm, units, now_ms) for alarm in alarms if isinstance(alarm, dict)],
            fields.time_ms(message.get("until")),
            "learned" not in message,
            fields.number(message.get("learned")),
            fields.number(message.get("level")),
            fields.sentences(message.get("warnings")),
            blind_spots(message),
            units,
            {
                channel: _limits(limits)
                for channel, limits in fields.entries(message.get("limits"), MOST_CHANNELS)
                if isinstance(limits, dict)
            },
        )

    @property
    def alarms(self) -> list[Alarm]:
        return [alarm for alarm in self.standing if alarm.cause != NOTICE]

    @property
    def severity(self) -> str:
        """Of its worst alarm."""
        return min((a.severity for a in self.alarms), key=SEVERITIES.index, default="medium")

    @property
    def notices(self) -> list[str]:
        """Sentences on what is worth knowing, but is no alarm."""
        notices = [alarm.text for alarm in self.standing if alarm.cause == NOTICE]
        return [*notices, self.blind_spots] if self.blind_spots else notices

    def after(self, alarm: Alarm) -> "State":
        """What an alarm implies until the next state comes, which a broker may drop or deny."""
        if alarm.time_ms <= self.time_ms:
            return self
        standing = [other for other in self.standing if other.cause != alarm.cause]
        if alarm.kind not in ENDINGS:
            standing = [*standing[: MOST_CAUSES - 1], alarm]
        state = replace(self, standing=standing)
        if alarm.cause == NOTICE:
            return state
        if alarm.kind not in ENDINGS:
            return replace(state, name="alarm")
        is_over = not state.alarms and self.name in ("alarm", "acknowledged")
        return replace(state, name="normal") if is_over else state

    def brief(self) -> "State":
        """Only what says that something is wrong, for when memory is short."""
        standing = [
            replace(alarm, channels=[], text=printable(alarm.text, _BRIEF_SENTENCE))
            for alarm in self.alarms[:_BRIEF_ALARMS]
        ]
        return State(self.name, self.time_ms, standing, self.until_ms, self.is_source)


def _limits(limits: dict[str, Any]) -> dict[str, float]:
    values = {key: fields.number(limits.get(key)) for key in ("low", "high", "alarm_when")}
    return {key: value for key, value in values.items() if not math.isnan(value)}
