"""Keep the C heap small."""

import ctypes

_TOP_PAD, _MMAP_THRESHOLD, _ARENA_MAX = -2, -3, -8


def keep_small() -> None:
    """glibc would give each thread a heap of its own, and keep the room that large arrays leave.

    Call it before any thread starts. Other C libraries ignore it.
    """
    if mallopt := getattr(ctypes.CDLL(None), "mallopt", None):
        mallopt(_ARENA_MAX, 1)
        mallopt(_MMAP_THRESHOLD, 64 * 1024)
        mallopt(_TOP_PAD, 16 * 1024)
