"""Units that devices write after a number, and conversion between those of one quantity."""

import re
from functools import cache
from typing import NamedTuple


class Unit(NamedTuple):
    """A value in this unit, times `factor` plus `offset`, is in the quantity's plain unit."""

    quantity: str
    factor: float = 1.0
    offset: float = 0.0


_PREFIXES = {"G": 1e9, "M": 1e6, "k": 1e3, "K": 1e3, "h": 1e2, "d": 0.1, "c": 0.01, "m": 1e-3}
_PREFIXES |= {"\N{MICRO SIGN}": 1e-6, "\N{GREEK SMALL LETTER MU}": 1e-6, "u": 1e-6, "n": 1e-9}


def _spelled(
    spellings: str, quantity: str, factor: float = 1, offset: float = 0
) -> dict[str, Unit]:
    return dict.fromkeys(spellings.split(), Unit(quantity, factor, offset))


_WITH_PREFIXES = {
    **_spelled("W w", "power"),
    **_spelled("Wh wh WH", "energy", 3600),
    **_spelled("J", "energy"),
    **_spelled("V v", "voltage"),
    **_spelled("A", "current"),
    **_spelled("Ah", "charge"),
    **_spelled("VA", "apparent_power"),
    **_spelled("VAh", "apparent_energy"),
    **_spelled("var VAr VAR", "reactive_power"),
    **_spelled("varh VArh VARh", "reactive_energy"),
    **_spelled("Hz", "frequency"),
    **_spelled("Ω ohm Ohm", "resistance"),
    **_spelled("S", "conductance"),
    **_spelled("Sv", "dose"),
    **_spelled("Pa", "pressure"),
    **_spelled("bar", "pressure", 1e5),
    **_spelled("g", "weight"),
    **_spelled("N", "force"),
    **_spelled("Nm", "torque"),
    **_spelled("m", "length"),
    **_spelled("l L", "volume"),
    **_spelled("s", "time"),
    **_spelled("lx lux", "light"),
}
_NUMBER_THEN_UNIT = re.compile(r"([-+\u2212]? *+[0-9.]++(?:[eE][-+]?[0-9]++)?+) *+(\S{1,16})")


@cache
def _units() -> dict[str, Unit]:
    """Built when first needed, since most devices send no units."""
    # The factors of the customary units are their legal definitions.
    return {
        prefix + name: unit._replace(factor=unit.factor * factor)
        for prefix, factor in {**_PREFIXES, "": 1.0}.items()
        for name, unit in _WITH_PREFIXES.items()
    } | {
        **_spelled("KG", "weight", 1e3),
        **_spelled("t", "weight", 1e6),
        **_spelled("lb lbs LB", "weight", 453.59237),
        **_spelled("oz", "weight", 28.349523125),
        **_spelled("psi PSI", "pressure", 6894.757293168),
        **_spelled("in", "length", 0.0254),
        **_spelled("ft", "length", 0.3048),
        **_spelled("m3 m³", "volume", 1e3),
        **_spelled("min", "time", 60),
        **_spelled("h", "time", 3600),
        **_spelled("kn", "length/time", 1852 / 3600),
        **_spelled("mph", "length/time", 0.44704),
        **_spelled("°C °c ºC *C C Cel degC", "temperature"),
        **_spelled("°F °f ºF *F F degF", "temperature", 5 / 9, -160 / 9),
        **_spelled("K", "temperature", 1, -273.15),
        **_spelled("% %RH", "share"),
        **_spelled("ppm", "share", 1e-4),
        **_spelled("ppb", "share", 1e-7),
        **_spelled("rpm RPM", "speed"),
    }


def find_unit(text: str) -> Unit | None:
    """None for a word that is no known unit. One unit over another, such as l/min, is known."""
    top, slash, bottom = text.partition("/")
    if not slash:
        return _units().get(text)
    if top not in _units() or bottom not in _units():
        return None
    over, under = _units()[top], _units()[bottom]
    return Unit(f"{over.quantity}/{under.quantity}", over.factor / under.factor)


def split_unit(text: str) -> tuple[str, str]:
    """The number and the known unit after it, or else the whole text and "".

    >>> split_unit("1.42 kW"), split_unit("3 apples")
    (('1.42', 'kW'), ('3 apples', ''))
    """
    found = _NUMBER_THEN_UNIT.fullmatch(text.strip())
    return (found[1], found[2]) if found and find_unit(found[2]) else (text, "")


def convert(value: float, unit: str, wanted: str) -> float | None:
    """None unless the two are units of one quantity.

    >>> convert(1.42, "kW", "W"), convert(1.42, "kW", "V")
    (1420.0, None)
    """
    if unit == wanted:
        return value
    old, new = find_unit(unit), find_unit(wanted)
    if old is None or new is None or old.quantity != new.quantity:
        return None
    # Rounded, so that 1.42 kW is the same float as 1420 W: a stuck value must look stuck.
    return float(f"{(value * old.factor + old.offset - new.offset) / new.factor:.14g}")


def are_remarks(first: str, second: str) -> bool:
    """Whether two words after a number, such as "rising" and "steady", leave its meaning alone."""
    stems = [{word, word[1:] if word[:1] in _PREFIXES else word} for word in (first, second)]
    return not (find_unit(first) or find_unit(second) or stems[0] & stems[1])
