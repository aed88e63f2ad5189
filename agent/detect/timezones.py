"""Time zones by name."""

from datetime import UTC, datetime, timedelta, tzinfo

LATEST_TIME = 1e11
"""The year 5138. Beyond it, a time is in another unit than seconds."""
_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
_END_OF_32_BITS = datetime(2038, 1, 1, tzinfo=UTC)


def utc_offset(zone: str | None, time: float) -> float:
    """In seconds. Before the second day of 1970 it is that day's, which every system knows."""
    moment = _EPOCH + timedelta(seconds=max(time, 86400))
    try:
        offset = moment.astimezone(zone_named(zone)).utcoffset()
    except OverflowError:  # the own zone of a 32-bit system ends in 2038
        offset = _END_OF_32_BITS.astimezone().utcoffset()
    return offset.total_seconds() if offset else 0.0


def zone_named(name: str | None) -> tzinfo | None:
    """None stands for the computer's own zone, here and in `datetime`. Raises ValueError."""
    if name is None or name == "UTC":
        return None if name is None else UTC
    from zoneinfo import ZoneInfo  # few need its memory

    try:
        return ZoneInfo(name)
    except (LookupError, ValueError, OSError, TypeError):
        raise ValueError(
            f'{name!r:.60} is not a time zone that is known here: write one such as "Europe/Zurich"'
        ) from None
