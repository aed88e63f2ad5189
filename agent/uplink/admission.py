"""Decide what may go to the broker now, so that no other message can harm an alarm.

A broker may hang up on a topic that it denies, and an alarm that is unanswered just then has to be
sent again. So a topic is on trial until the broker has once taken it, and a trial and an alarm are
never unanswered together.
"""

import time
from collections import defaultdict
from typing import NamedTuple

from agent.config.sources import Broker
from agent.mqtt import reasons
from agent.mqtt.connection import Connection
from agent.mqtt.hang_ups import RARELY, HangUps, Pause
from agent.mqtt.reason_codes import TOO_LARGE, Reason
from agent.mqtt.topics import ROOT
from agent.text import printable
from agent.uplink.shorten import shortened

ALARM_PAUSE = Pause(2.0, 30.0)
LONGEST_HOLD = 1.0
"""Seconds that an alarm waits for a trial to end. It takes one round trip, unless it is ignored."""
MOST_TRIALS = 8
DENIALS_TO_GIVE_UP = 3
"""Topics of one kind that are denied by a hang-up, before the untried ones wait as well."""
BLAMED_FOR = 2.0
"""Seconds after a message with no answer in which a hang-up may be its doing."""


class _Sent(NamedTuple):
    topic: str
    size: int
    alarm: bool


class Admission:
    """Only the connection's thread calls its methods."""

    def __init__(self, connection: Connection, broker: Broker) -> None:
        self.refusal = ""
        """What the broker refuses at present, an alarm before all else."""
        self.oversize = ""
        """The first topic on this connection that had a message beyond the limit on size."""
        self.withheld: list[int] = []
        """The ids of messages that were refused here, because the broker is known to."""
        self._connection, self._broker = connection, broker
        self._taken: set[str] = set()
        self._hang_ups: defaultdict[str, HangUps] = defaultdict(lambda: HangUps(RARELY))
        """By kind of topic. Alarms are the kind ""."""
        self._hang_ups[""] = HangUps(ALARM_PAUSE)
        self._unanswered: dict[int, _Sent] = {}
        self._last_unconfirmed = ("", 0.0)
        self._refusals: dict[str, str] = {}
        """By topic, with "" for the alarm."""
        self._refused_size: int | None = None
        self._event_waits = False
        self._held_since: float | None = None
        self._last_withheld_id = 0

    @property
    def unsent_bytes(self) -> int:
        return self._connection.unsent_bytes

    def restart(self) -> None:
        self._unanswered.clear()
        self._refusals.clear()
        self.refusal = self.oversize = ""
        self._refused_size = self._held_since = None

    def begin_turn(self) -> None:
        self._event_waits = False

    def hold_for_event(self, topic: str, now: float) -> float | None:
        """None if the event may go. If not, when to ask again; all else then waits behind it."""
        others = [sent.topic for sent in self._unanswered.values()]
        at_risk = self._connection.subscribing or not self._taken.issuperset(others)
        if self._held_since is None:
            self._held_since = now
        until = self._held_since + LONGEST_HOLD
        if now >= until or not (at_risk or (others and self._is_suspect(topic))):
            if self._connection.room > 0:
                self._held_since = None
                return None
            until = now + LONGEST_HOLD
        self._event_waits = True
        return until

    def may_send(self, topic: str) -> bool:
        """For all but events. If not, an answer is due, and another turn comes with it."""
        if self._event_waits or self._connection.subscribing or self._connection.room <= 0:
            return False
        others = self._unanswered.values()
        trials = [sent.topic for sent in others if sent.topic not in self._taken]
        if any(map(self._is_suspect, trials)):
            return False
        if topic in self._taken:
            return True
        if self._is_suspect(topic):
            return not others
        return len(trials) < MOST_TRIALS and not any(sent.alarm for sent in others)

    def send(
        self, topic: str, payload: bytes, *, retain: bool = False, qos: int = 1, alarm: bool = False
    ) -> int:
        """Gives the id under which the broker or `withheld` will answer, or 0 if neither will."""
        now, sent = time.monotonic(), _Sent(topic, len(payload), alarm)
        if self._is_paused(topic, alarm, now):
            return self._withhold(sent, None)
        most = self._connection.limits.largest_payload(topic)
        if self._refused_size is not None:
            most = min(most, self._refused_size - 1)
        if len(payload) > most:
            if (shorter := shortened(payload, most)) is None:
                return self._withhold(sent, Reason(TOO_LARGE))
            payload, self.oversize = shorter, self.oversize or printable(topic)
        on_trial = topic not in self._taken
        if on_trial and (self._connection.protocol != "5" or self._is_suspect(topic)):
            qos = 1  # aedes may answer a ping before it has judged the message in front of it
        packet_id = self._connection.publish(topic, payload, retain, qos, confirm=on_trial)
        if on_trial or qos:
            self._unanswered[packet_id] = sent._replace(size=len(payload))
            return packet_id
        self._last_unconfirmed = topic, now
        self._note_outcome(sent, Reason())
        return 0

    def answered(self, packet_id: int, reason: Reason) -> None:
        sent = self._unanswered.pop(packet_id)
        # Even a refusal shows that the topic does not cost the connection.
        self._taken.add(sent.topic)
        self._hang_ups_of(sent.topic, sent.alarm).answered(sent.topic)
        if reason.code == TOO_LARGE:
            self._refused_size = min(sent.size, self._refused_size or sent.size)
        self._note_outcome(sent, reason)

    def hung_up(self, now: float) -> str:
        """Gives a topic on trial that may have caused it, or ""."""
        suspects = {sent.topic: sent.alarm for sent in self._unanswered.values()}
        topic, sent_at = self._last_unconfirmed
        if topic and now - sent_at < BLAMED_FOR and not any(map(self._is_suspect, suspects)):
            suspects.setdefault(topic, False)
        self._last_unconfirmed = ("", 0.0)
        on_trial = next((topic for topic in suspects if topic not in self._taken), "")
        self._taken.difference_update(suspects)
        for topic, alarm in suspects.items():
            hang_ups = self._hang_ups_of(topic, alarm)
            if len(suspects) > 1:
                hang_ups.suspects.add(topic)
            elif hang_ups.note([topic], now):
                # The ACL may have changed, for all the topics of this kind.
                self._taken = {other for other in self._taken if _kind_of(other) != _kind_of(topic)}
        return on_trial

    def _hang_ups_of(self, topic: str, alarm: bool) -> HangUps:
        return self._hang_ups["" if alarm else _kind_of(topic)]

    def _is_suspect(self, topic: str) -> bool:
        return any(topic in self._hang_ups_of(topic, alarm).suspects for alarm in (True, False))

    def _is_paused(self, topic: str, alarm: bool, now: float) -> bool:
        hang_ups = self._hang_ups_of(topic, alarm)
        if topic in self._taken or now >= hang_ups.paused_until:
            return False
        return topic in hang_ups.denied or len(hang_ups.denied) >= DENIALS_TO_GIVE_UP

    def _withhold(self, sent: _Sent, reason: Reason | None) -> int:
        self._note_outcome(sent, reason)
        self._last_withheld_id -= 1  # the broker's ids are above zero
        self.withheld.append(self._last_withheld_id)
        return self._last_withheld_id

    def _note_outcome(self, sent: _Sent, reason: Reason | None) -> None:
        """None stands for a hang-up."""
        key = "" if sent.alarm else sent.topic
        if reason is not None and reason.code == TOO_LARGE and not sent.alarm:
            self.oversize = self.oversize or printable(sent.topic)
        elif reason is None or reason.failed:
            self._refusals[key] = reasons.denied(self._broker, "publishing to", sent.topic, reason)
        else:
            self._refusals.pop(key, None)
        self.refusal = self._refusals.get("") or next(iter(self._refusals.values()), "")


def _kind_of(topic: str) -> str:
    """An ACL mostly treats alike the topics that differ only in the stream's name.

    >>> [_kind_of(t) for t in ("driftbell/gw/state/a", "driftbell/gw/status", "ha/x/y/z/config")]
    ['driftbell/gw/state', 'driftbell/gw/status', 'ha']
    """
    levels = topic.split("/")
    if levels[0] != ROOT:
        return levels[0]
    return "/".join(levels[: 4 if levels[2:3] == ["json"] else 3])
