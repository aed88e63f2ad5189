"""Hold what reached the plant against what the gateway recorded."""

from dataclasses import dataclass, field

import msgpack


@dataclass
class Verdict:
    recorded: int
    repeats: int = 0
    limit_events: int = 0
    missing: list[int] = field(default_factory=list)
    out_of_order: list[int] = field(default_factory=list)
    altered: list[int] = field(default_factory=list)
    """The same seq with other bytes, on disk or at the plant."""
    forgotten: list[int] = field(default_factory=list)
    """Raised while the same alarm already stood at the plant."""
    unheralded: list[int] = field(default_factory=list)
    """Updated or ended, while the plant knew of no such alarm."""
    disputed: list[tuple[str, str]] = field(default_factory=list)
    """Standing at the end for the gateway or for the plant, but not for both."""
    miscounted_leaks: list[int] = field(default_factory=list)
    """How many leaks there were and how many were raised, if the two differ."""
    lost_acknowledgements: list[tuple[str, int]] = field(default_factory=list)
    """The stream, and the newest seq when its alarm was found unacknowledged or begun anew."""

    @property
    def passed(self):
        return not any(found for found in vars(self).values() if isinstance(found, list))


def judge(arrivals, on_disk, last_seq, standing_at_gateway, leaks=0):
    """`last_seq` is the gateway's own count: every seq from 1 to it was recorded."""
    verdict = Verdict(last_seq)
    seen, standing, highest, leaks_raised = {}, set(), 0, 0
    for seq, topic, payload in arrivals:
        if seen.get(seq, payload) != payload or on_disk.get(seq, payload) != payload:
            verdict.altered.append(seq)
        if seq in seen:
            verdict.repeats += 1
            continue
        seen[seq] = payload
        if seq < highest:
            verdict.out_of_order.append(seq)
        highest = max(highest, seq)
        alarm = msgpack.unpackb(payload)
        key = (topic.rpartition("/")[2], alarm["cause"])
        verdict.limit_events += alarm["cause"] == "limit"
        leaks_raised += key == ("cellar", "limit") and alarm["kind"] == "raised"
        if alarm["kind"] == "raised" and key in standing:
            verdict.forgotten.append(seq)
        elif alarm["kind"] != "raised" and key not in standing:
            verdict.unheralded.append(seq)
        if alarm["kind"] in ("raised", "updated"):
            standing.add(key)
        else:
            standing.discard(key)
    verdict.missing = [seq for seq in range(1, last_seq + 1) if seq not in seen]
    verdict.disputed = sorted(standing ^ standing_at_gateway)
    verdict.miscounted_leaks = [leaks, leaks_raised] if leaks != leaks_raised else []
    return verdict
