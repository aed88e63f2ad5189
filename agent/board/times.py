"""Lengths of time in milliseconds, as all times on the wire and in the board are."""

import time

SECOND = 1000
MINUTE = 60 * SECOND
HOUR = 60 * MINUTE
DAY = 24 * HOUR

LATEST = 2**42
"""The year 2109. Any later time is a mistake."""


def now_ms() -> int:
    return time.time_ns() // 10**6
