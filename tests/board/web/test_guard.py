import socket

import pytest

from agent.board.web.guard import WRONG_AT_ONCE, Access
from tests.board.rig import Rig
from tests.support.messages import state

PASSWORD = "grüne Wiese 7"
PATHS = ["/", "/gateways", "/events", "/events.csv", "/metrics", "/static/live.js"]


@pytest.fixture
def shared(tmp_path):
    rig = Rig(tmp_path, access=Access("127.0.0.1", PASSWORD, ("Board.example",)))
    yield rig
    rig.board.close()


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (["0.0.0.0"], "--web-password-file"),
        (["::"], "--web-password-file"),
        (["192.0.2.7"], "--web-password-file"),
        (["127.0.0.1", None, ("board.example",)], "--web-password-file"),
        (["0.0.0.0", "short"], "at least 8 characters"),
        ([""], "must be an IP address"),
        (["127.0.0.1", PASSWORD, ("board.example:80",)], "a name alone"),
    ],
)
def test_no_choice_opens_it_to_others_without_a_password(arguments, words):
    with pytest.raises(ValueError, match=words):
        Access(*arguments)


@pytest.mark.parametrize(
    ("host", "alone", "when_shared"),
    [
        ("localhost:8470", True, True),
        ("127.0.0.1", True, True),
        ("[::1]:8470", True, True),
        ("192.0.2.7:8470", False, True),
        ("BOARD.example", False, True),
        (f"{socket.gethostname()}.local", False, True),
        ("other.example", False, False),
        ("localhost.other.example", False, False),
        ("other.example@localhost", False, False),
        ("[", False, False),
        ("", False, False),
    ],
)
def test_which_names_it_goes_by(host, alone, when_shared):
    assert Access().knows(host) == alone
    assert Access("0.0.0.0", PASSWORD, ("Board.example",)).knows(host) == when_shared


@pytest.mark.parametrize("path", PATHS)
def test_every_address_checks_host_and_password_and_has_the_policy(shared, path):
    def get(**options):
        with shared.client.get(path, **options) as response:
            assert "default-src 'none'" in response.headers["Content-Security-Policy"]
            assert "unsafe" not in response.headers["Content-Security-Policy"]
            return response.status_code

    assert get() == get(auth=("any", "wrong")) == get(headers={"Authorization": "Bearer x"}) == 401
    assert get(auth=("any", PASSWORD), headers={"Host": "other.example"}) == 400
    assert get(auth=("any", PASSWORD)) == 200


def test_guessing_is_slowed_for_that_address_alone(shared):
    def login(password, address):
        options = {"auth": ("x", password), "environ_base": {"REMOTE_ADDR": address}}
        return shared.client.get("/events", **options).status_code

    assert {login("guess", "127.0.0.2") for _ in range(WRONG_AT_ONCE)} == {401}
    assert (login(PASSWORD, "127.0.0.2"), login(PASSWORD, "127.0.0.3")) == (429, 200)


def test_a_command_needs_the_pages_token_and_must_come_from_the_page(rig):
    rig.send("state", state("alarm"))
    assert rig.command("ack", data={"action": "ack"}).status_code == 403
    assert rig.command("ack", data={"action": "ack", "token": "é"}).status_code == 403
    assert rig.command("ack", headers={"Sec-Fetch-Site": "same-site"}).status_code == 403
    assert rig.client.get("/command?gateway=gw1&stream=pump&action=ack").status_code == 405
    assert rig.client.post("/forget?gateway=gw1").status_code == 403
    assert not rig.board.commands.recent
    assert rig.command("ack", headers={"Sec-Fetch-Site": "same-origin"}).status_code == 303
