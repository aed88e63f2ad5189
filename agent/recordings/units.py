"""The units of devices, and beside them those to which a dashboard such as Grafana scales cells."""

from agent.decode.units import convert, find_unit

_MULTIPLIERS = {"k": 1e3, "K": 1e3, "M": 1e6, "Mil": 1e6, "Bil": 1e9, "Tri": 1e12}
_SECONDS = {"sec": 1, "second": 1, "min": 60, "minute": 60, "hour": 3600, "day": 86_400}
# Each is so many of another unit.
_MULTIPLES: dict[str, tuple[float, str]] = {
    **{word: (size, "") for word, size in _MULTIPLIERS.items()},
    **{word + plural: (size, "s") for word, size in _SECONDS.items() for plural in ("", "s")},
    **{f"{prefix}B": (1000**power, "B") for power, prefix in enumerate(["", *"kMGT"])},
    **{f"{prefix}iB": (1024**power, "B") for power, prefix in enumerate("KMGT", start=1)},
}


def in_unit(value: float, unit: str, wanted: str) -> float | None:
    """None unless the two are units of one quantity. An empty unit is that of a plain count.

    >>> in_unit(1.42, "kW", "W"), in_unit(2, "hours", "min"), in_unit(1.2, "K", "")
    (1420.0, 120.0, 1200.0)
    """
    if (converted := convert(value, unit, wanted)) is not None:
        return converted
    (size, base), (wanted_size, wanted_base) = (_MULTIPLES.get(u, (1, u)) for u in (unit, wanted))
    return convert(value * size / wanted_size, base, wanted_base)


def is_unit(text: str) -> bool:
    return text in _MULTIPLES or find_unit(text) is not None


def is_multiplier(unit: str) -> bool:
    """Such as the K of 1.2 K, beside which 950 has no unit at all."""
    return unit in _MULTIPLIERS
