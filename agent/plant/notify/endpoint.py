"""One Apprise URL. It is a secret, so nothing that Apprise logs or raises is passed on."""

import hashlib
import logging
import re
import threading

from apprise import Apprise, NotifyFormat, NotifyType, OverflowMode
from apprise.conversion import text_to_markdown

from agent.plant.notify.notice import SEVERITIES, Notice

_LONGEST_BODY = 3500
"""Within the 4,096 bytes of ntfy and Telegram, and about as much as anyone reads on a phone."""
_SHOW_TEXT_AS_MARKDOWN = ("Discord", "Guilded", "Mattermost", "Zulip")
_HTTP_STATUS = re.compile(r"error=([1-5]\d\d)\b")
_TEXT_REFUSED = (400, 413, 422)
_NO_WIDTH = "\u200b"


_warnings = threading.local()


def _keep_from_the_log(record: logging.LogRecord) -> bool:
    """Apprise tells why a send failed only in its log, so each thread keeps what it warned of."""
    if record.levelno >= logging.WARNING:
        _warnings.text = getattr(_warnings, "text", "") + record.getMessage()
    return False


logging.getLogger("apprise").addFilter(_keep_from_the_log)


class Undelivered(Exception):
    """The message says why, in words of our own."""

    def __init__(self, reason: str, status: int | None = None) -> None:
        super().__init__(reason)
        self.text_was_refused = status in _TEXT_REFUSED


class Endpoint:
    def __init__(self, url: str, line: int, least_severity: str) -> None:
        """Raises ValueError if Apprise cannot use the URL."""
        try:
            service = Apprise.instantiate(url)
        except Exception:  # a plugin's own parser, on text that it did not expect
            service = None
        if service is None or not service.enabled:
            raise ValueError("Apprise cannot use this URL")
        if service.overflow_mode == OverflowMode.UPSTREAM:
            service.overflow_mode = OverflowMode.TRUNCATE  # or a long text is refused for ever
        self._service = service
        self.name = f"line {line} ({service.service_name})"
        self.key = hashlib.sha256(url.encode()).hexdigest()[:16]
        self.least_rank = SEVERITIES.index(least_severity)
        self.room = min(_LONGEST_BODY, service.body_maxlen)

    def send(self, notice: Notice) -> None:
        """Waits for the answer, for as long as the service's time-outs. Raises Undelivered."""
        # A chat would take "@everyone" in a device's name for a call to everyone.
        body = notice.line.replace("@", "@" + _NO_WIDTH)
        is_text = self._service.resolve_format(NotifyFormat.TEXT) == NotifyFormat.TEXT
        if is_text and str(self._service.service_name) in _SHOW_TEXT_AS_MARKDOWN:
            body = text_to_markdown(body)  # type: ignore[no-untyped-call]
        _warnings.text = ""
        try:
            is_sent = self._service.notify(
                body=body,
                title=notice.title,
                notify_type=_type_of(notice),
                body_format=NotifyFormat.TEXT,
            )
        except Exception as error:
            raise Undelivered(f"Apprise failed with {type(error).__name__}") from None
        if is_sent:
            return
        if status := _HTTP_STATUS.search(_warnings.text):
            raise Undelivered(f"it answers with HTTP status {status[1]}", int(status[1]))
        raise Undelivered("it cannot be reached, or refuses the login or the message")


def _type_of(notice: Notice) -> NotifyType:
    if notice.is_over:
        return NotifyType.SUCCESS
    by_severity = {"low": NotifyType.INFO, "medium": NotifyType.WARNING}
    return by_severity.get(SEVERITIES[notice.rank], NotifyType.FAILURE)
