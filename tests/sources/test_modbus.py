import asyncio
import threading
from math import isnan

import pytest

from agent.config.model import Channel
from agent.config.sources import Register
from agent.sources.registers import plan_reads
from tests.sources.modbus_server import ModbusServer
from tests.sources.running import Running

KINDS = ["tcp", "rtu", "rtu-over-tcp"]


def config(server, *channels, timeout="5s", more=""):
    lines = "".join(f"c{n} = {{ {keys} }}\n" for n, keys in enumerate(channels))
    return (
        f'[source.in]\ntype = "modbus"\npoll = "10ms"\ntimeout = "{timeout}"\n{server.keys}'
        f'[stream.s]\nsource = "in"\n[stream.s.channels]\n{lines}{more}'
    )


@pytest.mark.parametrize("kind", KINDS)
def test_word_order_sign_and_scale(kind):
    words = [0xFF38, 0x4366, 0x8000, 0xFFFE, 0xFFFF, 0x4009, 0x21FB, 0x5444, 0x2D18]
    expected = {
        "register = 10": 65336,
        'register = 10, type = "int16", scale = 0.5': -100,
        'register = 11, type = "float32"': 230.5,
        'register = 13, type = "int32", word_order = "low_first"': -2,
        'register = 13, type = "uint32"': 0xFFFEFFFF,
        'register = 15, type = "float64"': 3.141592653589793,
        'register = 10, table = "input"': 7,
        'register = 0, table = "coil"': 0,
        'register = 1, table = "coil"': 1,
        'register = 1, table = "discrete"': 1,
    }
    tables = {"holding": dict(enumerate(words, 10)), "input": {10: 7}, "coils": [False, True]}
    with ModbusServer(kind, **tables) as server, Running(config(server, *expected)) as running:
        assert running.until_rows(1)[0] == list(expected.values())
    assert set(server.requests) >= {(3, 10, 9), (4, 10, 1)}
    assert {function for function, _, _ in server.requests} == {1, 2, 3, 4}


@pytest.mark.parametrize("kind", KINDS[:2])
def test_an_exception_reply_costs_only_its_own_channel(kind):
    with (
        ModbusServer(kind, holding={0: 5}) as server,
        Running(config(server, "register = 0", "register = 1")) as running,
    ):
        good, bad = running.until_rows(2)[1]
        assert (good, isnan(bad), running.link.up) == (5, True, True)
        assert "c1: unit 1, holding 1: exception 2" in running.router.stats("s").reason


@pytest.mark.parametrize("kind", KINDS[:2])
def test_a_silent_unit_does_not_stop_the_others(kind):
    other = '[stream.gone]\nsource = "in"\nunit_id = 9\nchannels = { a = { register = 0 } }\n'
    with (
        ModbusServer(kind, holding={0: 5}) as server,
        Running(config(server, "register = 0", timeout="100ms", more=other)) as running,
    ):
        running.until(lambda: len(running.rows()) > 3 and running.link.up)
        assert running.router.stats("gone").reason == "no reply from unit 9 in 0.1 s"


@pytest.mark.parametrize("kind", KINDS)
def test_a_late_reply_is_not_taken_for_the_next_one(kind):
    late = threading.Event()

    async def until_the_poll_has_failed():
        while len(server.requests) == 1 and not late.is_set():
            await asyncio.sleep(0.002)

    with ModbusServer(kind, holding={0: 5, 9: 6}) as server:
        server.before_reply = until_the_poll_has_failed
        with Running(config(server, "register = 0", "register = 9", timeout="200ms")) as running:
            running.until(lambda: running.router.stats("s").rejected)
            late.set()
            assert running.until_rows(3)[:3] == [[5, 6]] * 3


@pytest.mark.parametrize(("kind", "reason"), [("tcp", "refused"), ("rtu", "no reply from unit 1")])
def test_it_starts_without_the_server_and_finds_it_again(kind, reason):
    with ModbusServer(kind, holding={0: 5}) as server:
        server.stop()
        with Running(config(server, "register = 0", timeout="100ms")) as running:
            for _ in range(2):
                running.until_down(reason)
                server.start()
                assert running.until_rows(len(running.rows()) + 1)[-1] == [5]
                running.until_up()
                server.stop()


def test_reads_are_merged_but_never_over_a_gap_or_the_protocol_limit():
    addresses = [*range(0, 128, 4), 200]
    channels = [Channel(str(at), register=Register(at, type="float64")) for at in addresses]
    assert [(read.address, read.size) for read in plan_reads(channels)] == [
        (0, 120),
        (120, 8),
        (200, 4),
    ]
