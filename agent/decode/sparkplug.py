"""Sparkplug B metrics, read by name with the help of their device's birth."""

from collections.abc import Iterable
from typing import Any, Self

from agent.decode.payload import MAX_RECORDS, TOO_MANY, Measured, Records, Unusable
from agent.decode.sparkplug_payload import Definition, as_text, define, members, value_of


class Births:
    """One device's metrics, as its latest birth defined them. Data may give only an alias."""

    __slots__ = ("definitions", "digest", "names")

    def __init__(
        self, definitions: Iterable[Definition] = (), names: Iterable[tuple[int, str]] = ()
    ) -> None:
        self.definitions = {definition.name: definition for definition in definitions}
        self.names = dict(names)
        """By alias."""
        self.digest = hash((*self.definitions.values(), *self.names.items()))

    def __len__(self) -> int:
        return max(len(self.definitions), len(self.names))

    @classmethod
    def of(cls, birth: Any) -> Self:
        named = [(as_text(metric.name), metric) for metric in birth.metrics if metric.name]
        aliases = [(metric.alias, name) for name, metric in named if metric.HasField("alias")]
        # An alias that two metrics share names neither. Some nodes give all the alias 0.
        last = dict(aliases)
        shared = {alias for alias, name in aliases if last[alias] != name}
        return cls(
            (define(*member) for name, metric in named for member in members(name, metric)),
            ((alias, name) for alias, name in aliases if alias not in shared),
        )

    def snapshot(self) -> list[Any]:
        return [list(map(list, self.definitions.values())), list(map(list, self.names.items()))]

    @classmethod
    def restore(cls, saved: list[Any]) -> Self:
        definitions, names = saved
        return cls(
            (
                Definition(str(name), int(kind) % 2**32, str(unit))
                for name, kind, unit in definitions
            ),
            ((int(alias) % 2**64, str(name)) for alias, name in names),
        )


def birth_number(payload: Any) -> int | None:
    """The metric bdSeq, which pairs a node's death with its birth."""
    numbers = (m.long_value or m.int_value for m in payload.metrics if m.name == b"bdSeq")
    return next(numbers, None)


def read_metrics(payload: Any, births: Births) -> Records:
    """One record, or several if a metric has several values. Historical values are left out."""
    timed: list[tuple[dict[str, object], float]] = []
    live = [metric for metric in payload.metrics if not metric.is_historical]
    for metric in sorted(live, key=lambda metric: metric.timestamp or payload.timestamp):
        seconds = (metric.timestamp or payload.timestamp) / 1000
        for name, member in members(_name_of(metric, births), metric):
            if not timed or name in timed[-1][0]:
                if len(timed) >= MAX_RECORDS:
                    raise Unusable(TOO_MANY)
                timed.append(({}, seconds))
            definition = births.definitions.get(name) or define(name, member)
            value = value_of(member, member.datatype or definition.datatype)
            if isinstance(value, str | int | float):
                value = Measured(value, definition.unit, seconds=seconds or None)
            timed[-1][0][name] = value
            timed[-1] = timed[-1][0], seconds
    return Records.in_order(timed or [({}, 0.0)])


def _name_of(metric: Any, births: Births) -> str:
    if metric.name:
        return as_text(metric.name)
    if not metric.HasField("alias") or metric.alias not in births.names:
        raise Unusable(
            f"no birth has named alias {metric.alias}: restart the node, or set rebirth = true"
        )
    return births.names[metric.alias]
