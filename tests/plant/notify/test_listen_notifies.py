"""The real listener, between a real broker and real endpoints."""

import threading

import msgpack
import pytest

from agent.plant.notify.sender import FLOOD
from tests.support.endpoints import SECRET, Mailbox, Webhook
from tests.support.listener import listening
from tests.support.messages import alarm, state
from tests.support.waiting import PATIENCE, wait_until

IMPATIENT = ("--offline-after", "700ms")


@pytest.fixture
def hook():
    with Webhook() as webhook:
        yield webhook


@pytest.fixture
def notifying(broker, tmp_path):
    """Starts a listener with a session, given the lines of its file."""

    def start(*lines, session=("--session", "desk"), flags=(), **options):
        (urls := tmp_path / "urls").write_text("\n".join(lines))
        arguments = ["--broker", broker.url, "--notify-file", urls]
        return listening(tmp_path, *arguments, *session, *flags, **options)

    yield start
    for path in filter(lambda path: path.is_file() and path.name != "urls", tmp_path.rglob("*")):
        assert SECRET not in path.read_text(), path


@pytest.fixture
def send(broker):
    peer = broker.client()

    def publish(topic, message, retain=False):
        payload = message if isinstance(message, bytes) else msgpack.packb(message)
        peer.publish(f"driftbell/{topic}", payload, retain=retain)

    return publish


def logged(folder, words):
    wait_until(lambda: words in (folder / "err").read_text(), (folder / "err").read_text)


def test_each_endpoint_gets_its_severities_and_every_gap(notifying, hook, send):
    flags = ["--notify-severity", "high"]
    with Mailbox() as mailbox, notifying(hook.url, f"low {mailbox.url}", flags=flags):
        send("gw1/alarm/fan", alarm(seq=1, sev="medium"))
        send("gw1/alarm/pump", alarm(seq=2))
        send("gw1/alarm/pump", alarm(seq=2))
        send("gw1/alarm/pump", alarm("cleared", seq=4))
        hook.wait("CLEARED")
        mailbox.wait("CLEARED")
    assert hook.titles == ["ALARM (high) gw1/pump", "GAP gw1", "CLEARED gw1/pump"]
    assert mailbox.titles == ["ALARM (medium) gw1/fan", *hook.titles]
    assert "gw1/pump  ALARM (high): flow fell from 3.1 to 1.2" in hook.messages[0][1]


def test_an_endpoint_that_hangs_or_fails_holds_up_no_other_and_gets_all_later(
    notifying, hook, send, tmp_path
):
    released = threading.Event()
    with (
        Webhook(answer=lambda _: released.wait(PATIENCE) and 200) as hanging,
        Webhook(answer=lambda _: 200 if released.is_set() else 503) as failing,
        notifying(f"{hanging.url}?rto=60", failing.url, hook.url),
    ):
        for seq, stream in enumerate(["pump", "fan"], 1):
            send(f"gw1/alarm/{stream}", alarm(seq=seq))
            hook.wait(stream)
        logged(tmp_path, "cannot notify line 2 (JSON): it answers with HTTP status 503")
        released.set()
        failing.wait("fan")
        hanging.wait("fan")
    assert failing.titles == hanging.titles == hook.titles


def test_a_kill_loses_nothing_even_if_the_url_was_wrong_and_repeats_nothing_delivered(
    notifying, hook, send, tmp_path
):
    with Webhook(started=False) as wrong, Webhook() as right:
        with notifying(hook.url, wrong.url) as (process, _):
            send("gw1/alarm/pump", alarm(seq=1))
            logged(tmp_path, "cannot notify line 2")
            (progress,) = tmp_path.glob("driftbell/*/notify/progress.json")
            wait_until(lambda: ": 1" in progress.read_text().partition("sent")[2])
            process.kill()
        send("gw1/alarm/fan", alarm(seq=2))
        with notifying(hook.url, right.url):
            right.wait("fan")
            hook.wait("fan")
    assert right.titles == hook.titles == ["ALARM (high) gw1/pump", "ALARM (high) gw1/fan"]
    assert [path.name for path in progress.parent.iterdir()] == ["progress.json"]


def test_a_flood_becomes_one_summary_with_the_worst_first(notifying, hook, send):
    with notifying(hook.url):
        pass
    for seq in range(1, 300):
        send(f"gw1/alarm/tank{seq}", alarm(seq=seq, sev="critical" if seq == 250 else "low"))
    with notifying(hook.url):
        _, body = hook.wait("SUMMARY")
    assert hook.titles == ["SUMMARY of 299 events - 299 not over"]
    *listed, rest = body.split("\n")
    assert "gw1/tank250  ALARM (critical)" in listed[0] and len(listed) > FLOOD
    assert rest.startswith(f"and {299 - len(listed)} more")


def test_an_offline_gateway_is_told_once_whatever_the_severity_and_so_is_its_return(
    notifying, hook, send
):
    send("gw1/status", {"online": False}, retain=True)
    send("gw2/status", {"online": True}, retain=True)
    send("gw2/bridge", b"0", retain=True)
    with notifying(f"critical {hook.url}", flags=IMPATIENT):
        hook.wait("OFFLINE gw1")
        hook.wait("OFFLINE gw2")
    send("gw1/status", {"online": True}, retain=True)
    with notifying(f"critical {hook.url}", flags=IMPATIENT):
        hook.wait("ONLINE gw1")
    of_gateways = [title for title in hook.titles if " gw" in title]
    assert sorted(of_gateways) == ["OFFLINE gw1", "OFFLINE gw2", "ONLINE gw1"]


def test_the_loss_of_the_broker_is_told(notifying, hook, broker):
    with notifying(hook.url, flags=IMPATIENT):
        broker.stop()
        hook.wait("OFFLINE", "lost the broker")
        broker.start()
        hook.wait("ONLINE", "has the broker again")


@pytest.mark.parametrize(("session", "times"), [(("--session", "desk"), 1), ((), 2)])
def test_an_alarm_that_stands_is_told_where_the_broker_cannot_have_kept_it(
    notifying, hook, send, session, times
):
    send("gw1/state/pump", state("alarm", sev="high"), retain=True)
    send("gw1/state/fan", state("acknowledged", sev="high"), retain=True)
    for _ in range(2):
        with notifying(hook.url, session=session) as (_, lines):
            wait_until(lambda: len(lines()) == 2)
    assert hook.titles == ["STANDING gw1/pump"] * times


def test_a_text_that_the_service_refuses_blocks_nothing(notifying, hook, send):
    hook.answer = lambda body: 400 if "gw1/pump" in body else 200
    with notifying(hook.url):
        send("gw1/alarm/pump", alarm(seq=1))
        send("gw1/alarm/fan", alarm(seq=2))
        hook.wait("ALARM (high) gw1/pump", "refused the text")
        hook.wait("gw1/fan", "flow fell")
