"""Units that differ by a factor, as between the cells of a column that a dashboard has scaled."""

from fractions import Fraction
from functools import lru_cache

_PREFIXES = {
    **{prefix: Fraction(1000) ** power for power, prefix in enumerate("pnµm", start=-4)},
    **{prefix: Fraction(1000) ** power for power, prefix in enumerate("kMGT", start=1)},
    **dict.fromkeys("uμ", Fraction(1, 10**6)),
    "K": Fraction(1000),  # wrong, but common: KW
}
_TAKE_PREFIXES = (
    *("W", "Wh", "VA", "VAh", "var", "varh", "VAr", "VAR", "V", "A", "Ah", "Ω", "Hz", "J"),
    *("Pa", "bar", "N", "Nm", "g", "m", "L", "l", "s", "S", "F", "H", "T", "lx", "Sv", "B", "b"),
    *("bps", "eV"),
)
# Each is so many of another. The words are how Grafana writes durations and large counts.
_MULTIPLES = {
    **dict.fromkeys(("sec", "secs", "second", "seconds"), ("s", 1)),
    **dict.fromkeys(("min", "mins", "minute", "minutes"), ("s", 60)),
    **dict.fromkeys(("h", "hour", "hours"), ("s", 3600)),
    **dict.fromkeys(("d", "day", "days"), ("s", 86_400)),
    **dict.fromkeys(("week", "weeks"), ("s", 604_800)),
    **dict.fromkeys(("k", "K"), ("", 10**3)),
    **dict.fromkeys(("M", "Mil"), ("", 10**6)),
    **dict.fromkeys(("m3", "m³"), ("L", 1000)),
    **{f"{prefix}iB": ("B", 1024**power) for power, prefix in enumerate("KMGT", start=1)},
    "Bil": ("", 10**9),
    "Tri": ("", 10**12),
    "l": ("L", 1),
    "bar": ("Pa", 10**5),
    "hPa": ("Pa", 100),
    "cm": ("m", Fraction(1, 100)),
    "t": ("g", 10**6),
    "kw": ("W", 1000),
    "kwh": ("Wh", 1000),
    "C": ("°C", 1),
    "degC": ("°C", 1),
    "degF": ("°F", 1),
}
_OTHERS = frozenset(("°C", "°F", "°", "%", "rpm", "psi", "ppm", "ppb", "dB", "dBm", "lb", "gpm"))


@lru_cache(maxsize=256)
def factor(unit: str, wanted: str) -> Fraction | None:
    """How many of `wanted` one `unit` is; None if no known factor joins them.

    >>> factor("kW", "W"), factor("mbar", "kPa"), factor("L/s", "m³/h"), factor("°F", "°C")
    (Fraction(1000, 1), Fraction(1, 10), Fraction(18, 5), None)
    """
    (base, size), (wanted_base, wanted_size) = _in_base(unit), _in_base(wanted)
    return size / wanted_size if base == wanted_base else None


def is_unit(text: str) -> bool:
    """Whether it is a unit that is known here."""
    base = _in_base(text.strip())[0].partition("/")[0]
    return base in _TAKE_PREFIXES or base in _OTHERS


def is_multiplier(unit: str) -> bool:
    """Such as the K of 1.2 K, beside which 950 has no unit at all."""
    return bool(unit) and not _in_base(unit)[0]


def _in_base(unit: str) -> tuple[str, Fraction]:
    if "/" in unit:
        (above, size), (below, per) = map(_in_base, unit.split("/", 1))
        return f"{above}/{below}", size / per
    size = Fraction(1)
    if unit not in _MULTIPLES and unit[:1] in _PREFIXES and unit[1:] in _TAKE_PREFIXES:
        unit, size = unit[1:], _PREFIXES[unit[0]]
    base, multiple = _MULTIPLES.get(unit, (unit, 1))
    return base, size * multiple
