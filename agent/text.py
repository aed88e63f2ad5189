"""Text from users and devices, made safe to show."""


def printable(text: str | bytes, limit: int = 200) -> str:
    """At most `limit` characters on one line, with control characters spelled out.

    >>> printable(b"T:21\\x1b[2J")
    'T:21\\\\x1b[2J'
    """
    if isinstance(text, bytes):
        text = text[: 4 * limit].decode("utf-8", "backslashreplace")
    shown = "".join(c if c.isprintable() else ascii(c)[1:-1] for c in text[: limit + 1])
    return shown if len(shown) <= limit else shown[: limit - 3] + "..."
