"""Time zones by name."""

from datetime import UTC, tzinfo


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
