"""From what a device sent to a channel's value, in the user's units."""

import struct
from functools import lru_cache
from math import inf, isfinite, nan

from agent.config.model import Channel
from agent.decode.numbers import says_no_value, to_mode, to_number
from agent.decode.payload import Unusable
from agent.streams.counter import Rate
from agent.text import printable


class Converter:
    """In order: error values, counter to rate, scale and offset, valid range."""

    __slots__ = ("_channel", "_high", "_low", "_missing", "_rate", "_read", "why")

    def __init__(self, channel: Channel, is_mode: bool) -> None:
        self._channel = channel
        self._read = to_mode if is_mode else to_number
        self._missing = (*channel.missing, *map(_as_float32, channel.missing))
        self._low = -inf if channel.min is None else channel.min
        self._high = inf if channel.max is None else channel.max
        self._rate = Rate() if channel.counter else None
        self.why = ""
        """Why the latest NaN was given."""

    @property
    def changes_nothing(self) -> bool:
        """Whether every finite number passes through as it is."""
        c = self._channel
        return not (c.missing or c.counter) and (c.scale, c.offset, c.min, c.max) == (
            1,
            0,
            None,
            None,
        )

    def continue_from(self, old: "Converter") -> None:
        self._rate = old._rate

    def is_blank(self, raw: object) -> bool:
        """Whether this is the device's way of saying that it has no value."""
        return says_no_value(raw) or to_number(raw) in self._missing

    def convert(self, raw: object, seconds: float) -> float | None:
        """NaN for an unusable value; None for a sound one that gives no rate yet."""
        channel = self._channel
        value = raw if type(raw) is float else self._read(raw)
        if not isfinite(value):
            refused = isinstance(raw, Unusable)
            return self._refuse(str(raw) if refused else f"{_sample(raw)} is not a number")
        if value in self._missing:
            return self._refuse(f"{value:g} is an error value")
        if self._rate is not None:
            if (rate := self._rate.update(value, seconds)) is None:
                return None
            value = rate
        value = value * channel.scale + channel.offset
        if not (self._low <= value <= self._high and isfinite(value)):
            return self._refuse(f"{value:g} is outside the valid range")
        return value

    def _refuse(self, why: str) -> float:
        self.why = f"{self._channel.name}: {why}"
        return nan


_shared_converter = lru_cache(maxsize=256)(Converter)


def converter_for(channel: Channel, is_mode: bool) -> Converter:
    """Only a counter remembers anything, so alike streams can share the others."""
    return (Converter if channel.counter else _shared_converter)(channel, is_mode)


def _sample(raw: object) -> str:
    if isinstance(raw, dict | list):
        return "a map" if isinstance(raw, dict) else "a list"
    if isinstance(raw, str | bytes):
        return f'"{printable(raw, 40)}"'
    return "null" if raw is None else printable(str(raw), 40)


def _as_float32(value: float) -> float:
    """An error value such as -999.9, as it arrives from a device that sends single precision."""
    try:
        return float(struct.unpack("<f", struct.pack("<f", value))[0])
    except OverflowError:
        return value
