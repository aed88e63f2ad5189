import html
import logging
import re

import markdown
import msgpack
import pytest

from agent.plant.fleet import Fleet
from agent.plant.notify.endpoint import Endpoint, Undelivered
from agent.plant.notify.notice import Notice
from tests.support.broker import HOST
from tests.support.endpoints import SECRET, Mailbox, Webhook
from tests.support.messages import alarm

HOSTILE = "<img src=x onerror=a()> [pay](http:x) *b* _i_ `c` @all\r\nBcc: x"


@pytest.fixture(autouse=True)
def _no_proxy(monkeypatch):
    monkeypatch.setenv("no_proxy", "*")


def hostile_notice():
    payload = msgpack.packb(alarm(seq=1, ch=[HOSTILE]))
    (news,) = Fleet().receive(f"driftbell/gw1/alarm/{HOSTILE}", payload, False)
    return Notice.of(news, 0)


def shown(page):
    """What a browser shows, having made sure that no tag does more than lay out text."""
    assert set(re.findall(r"</?(\w+)", page)) <= {"p", "br"}
    text = html.unescape(re.sub(r"<.*?>", "", page))
    return text.replace("\xa0", " ").replace("\u200b", "").strip()


@pytest.mark.parametrize(
    ("form", "render"), [("text", html.escape), ("html", str), ("markdown", markdown.markdown)]
)
def test_a_devices_text_stays_text_at_a_webhook(form, render):
    notice = hostile_notice()
    with Webhook() as hook:
        Endpoint(f"{hook.url}?format={form}", 1, "low").send(notice)
    ((title, body),) = hook.messages
    if form == "markdown":
        # Python-Markdown, unlike CommonMark, knows no backslash before these.
        body = re.sub(r"\\([<=])", lambda match: f"&#{ord(match[1])};", body)
    assert shown(render(body)) == notice.line
    assert "@all" not in body
    assert shown(markdown.markdown(title)) == title and "@" not in title


def test_a_devices_text_stays_text_in_html_mail_and_adds_no_header():
    notice = hostile_notice()
    with Mailbox() as mailbox:
        Endpoint(f"{mailbox.url}&format=html", 1, "low").send(notice)
    ((title, body),) = mailbox.messages
    assert (title, shown(body)) == (notice.title, notice.line)


def test_a_chat_that_reads_all_text_as_markdown_gets_it_escaped():
    with Webhook(field="text") as hook:
        Endpoint(f"mmost://{HOST}:{hook.port}/{SECRET}", 1, "low").send(hostile_notice())
    assert r"\[pay\]\(http:x\) \*b\*" in hook.messages[0][1]


def test_ntfy_gets_the_title_and_the_line():
    notice = Notice("ALARM (high) gw1/cold_room", "temp is -12 °C", 2, False, "")
    with Webhook() as hook:
        Endpoint(f"ntfy://{HOST}:{hook.port}/{SECRET}?mode=private", 1, "low").send(notice)
    assert hook.messages == [(notice.title, notice.line)]


@pytest.mark.parametrize(("started", "words"), [(True, "HTTP status 401"), (False, "be reached")])
def test_a_failure_says_why_and_keeps_the_url_secret(caplog, started, words):
    caplog.set_level(logging.INFO)
    with Webhook(started=started, answer=lambda _: 401) as hook:
        endpoint = Endpoint(f"ntfy://{HOST}:{hook.port}/{SECRET}?mode=private", 3, "low")
        with pytest.raises(Undelivered, match=words) as failure:
            endpoint.send(hostile_notice())
    assert endpoint.name == "line 3 (ntfy)"
    assert SECRET not in caplog.text + str(failure.value) + endpoint.key
