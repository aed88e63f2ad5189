"""What a notification says: one piece of news, or a summary of many. No I/O."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from typing import get_args

from agent.config.model import Severity
from agent.plant.fleet import News, as_line, subject_of
from agent.text import printable

SEVERITIES: tuple[str, ...] = get_args(Severity)
HIGHEST = len(SEVERITIES) - 1

_LONGEST_TITLE = 100
_LAST_LINE = 60
"""Room for the line that counts what a summary leaves out."""
# Apprise escapes a body for HTML and Markdown, but passes most titles on as they are.
_NOT_IN_A_TITLE = re.compile(r"[^\w ./()-]|(?<![^\W_])_|_(?![^\W_])")


@dataclass(frozen=True, slots=True)
class Notice:
    title: str
    line: str
    rank: int
    """Its place among SEVERITIES."""
    is_over: bool
    """Good news: something has cleared, or is back."""
    subject: str
    """A later notice with the same subject outdates this one."""

    @classmethod
    def of(cls, news: News, now_ms: int) -> "Notice":
        """What has no known severity, such as a gateway that is offline, ranks highest."""
        severity, subject = news.get("sev"), subject_of(news)
        opening = news["text"].partition(":")[0] if news["type"] != "state" else "STANDING"
        title = _NOT_IN_A_TITLE.sub(" ", f"{opening} {subject}")[:_LONGEST_TITLE]
        if news["type"] == "alarm":
            subject += f" {printable(str(news.get('cause')), _LONGEST_TITLE)}"
        elif news["type"] == "gap":
            subject += f" gap {news['first']}"
        return cls(
            title=" ".join(title.split()),
            line=as_line(news, now_ms),
            rank=SEVERITIES.index(severity) if severity in SEVERITIES else HIGHEST,
            is_over=news["type"] == "online" or news.get("kind") in ("cleared", "accepted"),
            subject=subject,
        )


def summary(notices: Sequence[Notice], room: int) -> Notice:
    """All of them in order if that fits in `room` characters; or else what is worst now."""
    latest = {notice.subject: notice for notice in notices}
    worst_first = sorted(latest.values(), key=lambda notice: (notice.is_over, -notice.rank))
    lines = [notice.line for notice in notices]
    if sum(len(line) + 1 for line in lines) > room:
        events = Counter(notice.subject for notice in notices)
        lines, left_out = [], len(notices)
        for notice in worst_first:
            count = events[notice.subject]
            line = notice.line + (f" (the last of {count} events)" if count > 1 else "")
            room -= len(line) + 1
            if room < _LAST_LINE and lines:
                lines.append(f"and {left_out} more: see the board or the listener's log")
                break
            lines.append(line)
            left_out -= count
    standing = sum(not notice.is_over for notice in worst_first)
    title = f"SUMMARY of {len(notices)} events - {standing or 'none'} not over"
    worst = worst_first[0]
    return Notice(title, "\n".join(lines), worst.rank, worst.is_over, "")
