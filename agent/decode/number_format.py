"""One value and nothing else: `517`, `41.7`, `ON`."""

from agent.decode.numbers import LONGEST_NUMBER
from agent.decode.payload import Unusable, text_line


def decode_number(payload: bytes) -> float | str:
    """A word is passed on as it is: it may be a boolean or a mode."""
    if len(payload) <= LONGEST_NUMBER and 0x5F not in payload:  # float() would take "1_0"
        try:
            return float(payload)
        except ValueError:
            pass
    if text := text_line(payload):
        return text.strip('"')
    raise Unusable("an empty payload")
