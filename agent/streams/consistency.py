"""Keeping each channel to one unit and one sensor, whatever the payloads go on to say."""

from agent.config.model import Channel, Stream
from agent.decode.numbers import to_number
from agent.decode.payload import Measured, Unusable
from agent.decode.units import are_remarks, convert, find_unit, split_unit
from agent.text import printable

READINGS_TO_TAKE_OVER = 20
"""In a row from one sensor, after a mix of several, for it to count as the only one."""
_SENDERS_REMEMBERED = 256
_LONGEST_UNIT = 32
_NAMELESS = "a sensor with no name"


class Consistency:
    """One stream's. It is made at the first value that names a unit or a sender."""

    __slots__ = ("_config", "_senders", "units")

    def __init__(self, config: Stream) -> None:
        self._config = config
        self._senders: dict[int, _Senders] = {}
        self.units: dict[int, str] = {}
        """By column: the unit that its values are converted to."""

    def checked(self, column: int, raw: Measured, at: float) -> object:
        """The value in the channel's unit, or an `Unusable`."""
        if (raw.sender or column in self._senders) and self._config.by != ():
            sender = raw.sender or _NAMELESS
            in_words = self._config.format == "keyvalue"
            senders = self._senders.get(column) or self._senders.setdefault(column, _Senders())
            if rival := senders.rival_of(sender, at, in_words):
                fix = "its whole label as path" if in_words else "`by`"
                both = " and ".join(sorted(printable(name, 60) for name in (rival, sender)))
                return Unusable(f"it comes from both {both}: tell them apart with {fix} or `match`")
        number = to_number(raw)
        if not raw.unit or number != number:
            return raw
        unit = raw.unit[:_LONGEST_UNIT]
        if column not in self.units:
            self.units[column] = _first_unit(self._config.channels[column], unit)
        wanted = self.units[column]
        if (converted := convert(number, unit, wanted)) is not None:
            return converted
        if are_remarks(unit, wanted):
            return number
        return Unusable(printable(f"its unit is {unit}, where it was {wanted}"))


def as_measured(raw: str) -> Measured:
    """With the unit at the end of its text, if there is one, taken off."""
    measured = raw if isinstance(raw, Measured) else Measured(raw)
    number, unit = split_unit(raw)
    return Measured(number, unit, measured.sender, measured.seconds) if unit else measured


def _first_unit(channel: Channel, sent: str) -> str:
    """The channel's `unit` is that of its finished values, so it serves only if none is changed."""
    unchanged = (channel.scale, channel.offset, channel.counter) == (1, 0, False)
    fits = find_unit(sent) and convert(1.0, sent, channel.unit) is not None
    return channel.unit if unchanged and fits else sent


class _Senders:
    """A new sender is a renamed device. One that returns, or shares a payload, is a second one."""

    __slots__ = ("_at", "_earlier", "_latest", "_rival", "_run")

    def __init__(self) -> None:
        self._earlier: set[int] = set()
        self._latest = self._rival = ""
        self._run, self._at = 0, -1.0

    def rival_of(self, sender: str, at: float, in_words: bool) -> str:
        """The other sensor that is mixed with this one, or "". Mere words may be no name."""
        if sender != self._latest:
            if self._rival or at == self._at or hash(sender) in self._earlier:
                self._rival = self._latest
            if len(self._earlier) >= _SENDERS_REMEMBERED:
                self._earlier.clear()
            self._earlier.add(hash(sender))
            self._latest, self._run = sender, 0
        self._run, self._at = self._run + 1, at
        if self._run > READINGS_TO_TAKE_OVER:
            self._rival = ""
            if sender == _NAMELESS:  # words that seldom come, as at each boot, name no sensor
                self._earlier.clear()
            elif in_words:  # nor do those that stay for long, such as "Heating" and "Idle"
                self._earlier.discard(hash(sender))
        return self._rival
