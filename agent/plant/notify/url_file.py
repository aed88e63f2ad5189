"""The file of Apprise URLs. No message here quotes a line of it."""

import logging
import re
import stat
from pathlib import Path

from agent.config.encoding import read_text
from agent.plant.notify.endpoint import Endpoint
from agent.plant.notify.notice import SEVERITIES

log = logging.getLogger(__name__)

LARGEST_FILE = 64 * 1024
MOST_ENDPOINTS = 32
_COMMENT = re.compile(r"(^|\s)#.*")
_LINE = re.compile(r"(?:(?P<severity>[^\W\d]+)[\s=:]+)?(?P<url>[\w+.-]+://.+)")
_SECOND_URL = re.compile(r"[\s,;][\w+.-]+://")


def read_endpoints(path: Path, default_severity: str) -> list[Endpoint]:
    """Raises ValueError with a reason for the user."""
    try:
        text, _ = read_text(path, LARGEST_FILE)
    except ValueError as error:
        raise ValueError(f"{path} {error}") from None
    endpoints: dict[str, Endpoint] = {}
    for number, line in enumerate(text.split("\n"), 1):
        if not (line := _COMMENT.sub("", line).strip()):
            continue
        try:
            if len(endpoints) == MOST_ENDPOINTS:
                raise ValueError(f"a file may have at most {MOST_ENDPOINTS} URLs")
            endpoint = _endpoint(line, number, default_severity)
            if twin := endpoints.get(endpoint.key):
                raise ValueError(f"it has the same URL as {twin.name}")
        except ValueError as error:
            raise ValueError(f"{path}, line {number}: {error}") from None
        endpoints[endpoint.key] = endpoint
    if not endpoints:
        raise ValueError(f"{path} has no URL: write one on each line, such as ntfys://HOST/TOPIC")
    if path.stat().st_mode & stat.S_IROTH:
        log.warning("anyone on this machine can read the secrets in %s: run chmod 600 on it", path)
    return list(endpoints.values())


def _endpoint(line: str, number: int, default_severity: str) -> Endpoint:
    if not (parts := _LINE.fullmatch(line)):
        raise ValueError("write a URL without quotes, or a severity, a space and a URL")
    severity, url = (parts["severity"] or default_severity).lower(), parts["url"]
    if severity not in SEVERITIES:
        raise ValueError(f"the word before the URL must be one of {', '.join(SEVERITIES)}")
    if _SECOND_URL.search(url):
        raise ValueError("give each URL a line of its own")
    if url.split()[-1].lower() in SEVERITIES:
        raise ValueError("the severity goes before the URL")
    if not url.isprintable():
        raise ValueError("the URL holds a tab or an invisible character")
    try:
        return Endpoint(url, number, severity)
    except ValueError as error:
        hint = "check its scheme and its parts against Apprise's page for that service"
        if url.lower().startswith("http"):
            hint = "a webhook starts with json:// in place of http://, or jsons:// for https://"
        raise ValueError(f"{error}: {hint}") from None
