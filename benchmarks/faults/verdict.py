"""Hold what reached the plant against what the gateway recorded."""

from dataclasses import dataclass, field

import msgpack


@dataclass
class Verdict:
    recorded: int
    repeats: int = 0
    missing: list[int] = field(default_factory=list)
    out_of_order: list[int] = field(default_factory=list)
    altered: list[int] = field(default_factory=list)
    """The same seq with other bytes, on disk or at the plant."""
    forgotten: list[int] = field(default_factory=list)
    """Raised while the same alarm already stood at the plant."""

    @property
    def passed(self):
        return not (self.missing or self.out_of_order or self.altered or self.forgotten)


def judge(arrivals, on_disk, last_seq, amnesia=()):
    """`last_seq` is the gateway's own count: every seq from 1 to it was recorded."""
    verdict = Verdict(last_seq)
    seen, standing, highest = {}, {}, 0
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
        key = (topic, alarm["cause"])
        if alarm["kind"] == "raised":
            if key in standing and not any(standing[key] <= wiped < seq for wiped in amnesia):
                verdict.forgotten.append(seq)
            standing[key] = seq
        elif alarm["kind"] != "updated":
            standing.pop(key, None)
    verdict.missing = [seq for seq in range(1, last_seq + 1) if seq not in seen]
    return verdict
