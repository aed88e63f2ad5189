"""What was assumed or left out while a file was read."""

from agent.text import printable


class Notes:
    """What repeats is counted, with its first example."""

    def __init__(self) -> None:
        self.rows_left_out = 0
        self.values_missing = 0
        """In the frames that were given, whatever the cause."""
        self._said: list[str] = []
        self._counted: dict[str, tuple[int, str]] = {}

    def say(self, note: str) -> None:
        self._said.append(printable(note, 400))

    def count(self, what: str, line: int, text: str, times: int = 1) -> None:
        before, first = self._counted.get(what) or (0, f"line {line}: {printable(text, 60)}")
        self._counted[what] = before + times, first

    def leave_out(self, what: str, line: int, text: str) -> None:
        """Count a row that may have held readings, and is not read."""
        self.rows_left_out += 1
        self.count(what, line, text)

    def drain(self) -> list[str]:
        notes = self._said + [
            f"{printable(what)}: {times:,} ({'first on ' if times > 1 else ''}{first})"
            for what, (times, first) in self._counted.items()
        ]
        self._said, self._counted = [], {}
        return notes
