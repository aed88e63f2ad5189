import msgpack
import pytest

from agent.alarms import commands
from agent.board.commands import ACTIONS
from agent.board.times import SECOND
from tests.board.rig import HOSTILE
from tests.support.board import status
from tests.support.messages import state


@pytest.fixture
def rig(rig):
    rig.send("status", status())
    rig.send("state", state("alarm"))
    return rig


def sent(rig, action="ack", stream="pump"):
    assert rig.command(action, stream).status_code == 303
    [request] = rig.board.commands.take_unsent()
    return request


@pytest.mark.parametrize("action", ACTIONS)
def test_a_gateway_understands_every_action(rig, action):
    rig.send("state", state("alarm"), stream=HOSTILE)
    command = commands.parse(commands.read(sent(rig, action, HOSTILE).payload))
    assert (command.verb, command.stream) == (ACTIONS[action][1]["cmd"], HOSTILE)


def test_a_refusal_is_shown_and_kept(rig):
    reply = {
        "id": msgpack.unpackb(sent(rig).payload)["id"],
        "ok": False,
        "message": "it is shelved",
    }
    rig.send("reply", reply | {"ok": True}, gateway="gw2")
    rig.send("reply", reply | {"id": "another desk's"})
    assert "Waiting for the gateway" in rig.get()
    rig.send("reply", reply)
    assert "Refused by gw1: it is shelved" in rig.get()
    assert rig.kinds() == ["refused"]


def test_no_reply_names_the_likely_causes_and_a_late_one_still_counts(rig):
    request = sent(rig)
    rig.wait(11 * SECOND)
    assert "No reply. The gateway needs commands = true" in rig.get()
    rig.send("reply", {"id": request.id, "ok": True, "message": "done"})
    assert rig.kinds() == ["unanswered", "obeyed"]


def test_nothing_is_kept_for_a_gateway_or_a_broker_that_is_away(rig):
    rig.command("ack")
    rig.board.link_changed(False, "gone")
    assert "may or may not have been obeyed" in rig.get()
    rig.command("ack")
    assert "Not sent: the board has lost the broker" in rig.get()
    rig.board.link_changed(True, "")
    rig.send("status", {"online": False})
    rig.command("ack")
    assert "Not sent: the gateway is offline" in rig.get()
    assert rig.board.commands.take_unsent() == []


def test_only_known_actions_on_known_streams_are_sent(rig):
    assert rig.command("status").status_code == 400
    assert rig.command("ack", "*").status_code == 404
    assert not rig.board.commands.recent
