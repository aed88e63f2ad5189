"""Wait for a condition, never for a time."""

import os
import time

PATIENCE = float(os.environ.get("DRIFTBELL_TEST_PATIENCE", 60))


def wait_until(condition, what="the condition", timeout=PATIENCE):
    """The first true value of `condition()`. `what` may be a function, called on failure."""
    deadline = time.monotonic() + timeout
    pause = 0.002
    while not (value := condition()):
        if time.monotonic() > deadline:
            raise AssertionError(f"waited {timeout:g} s for {what() if callable(what) else what}")
        time.sleep(pause)
        pause = min(2 * pause, 0.05)
    return value
