import asyncio
import threading
from math import isnan
from types import SimpleNamespace

import pytest

from agent.config.load import ConfigError, parse
from agent.config.model import Channel
from agent.config.sources import Register
from agent.sources.registers import plan_reads
from tests.sources.modbus_server import ModbusServer
from tests.sources.running import Running

KINDS = ["tcp", "rtu", "rtu-over-tcp"]


def config(server, *channels, timeout="5s", keys="", more=""):
    lines = "".join(f"c{n} = {{ {keys} }}\n" for n, keys in enumerate(channels))
    return (
        f'[source.in]\ntype = "modbus"\npoll = "10ms"\ntimeout = "{timeout}"\n{server.keys}{keys}\n'
        f'[stream.s]\nsource = "in"\n[stream.s.channels]\n{lines}{more}'
    )


@pytest.mark.parametrize("kind", KINDS)
def test_byte_order_sign_bits_and_scale(kind):
    words = [0xFF38, 0x4366, 0x8000, 0xFFFE, 0xFFFF, 0x4009, 0x21FB, 0x5444, 0x2D18]
    words += [0x8000, 0x4366, 0x6643, 0x0080, 0x0080, 0x6643]
    expected = {
        "register = 10": 65336,
        'register = 10, type = "int16", scale = 0.5': -100,
        'register = 11, type = "float32"': 230.5,
        'register = 13, type = "int32", word_order = "low_first"': -2,
        'register = 13, type = "uint32"': 0xFFFEFFFF,
        'register = 15, type = "float64"': 3.141592653589793,
        'register = 11, type = "float32", byte_order = "ABCD"': 230.5,
        'register = 19, type = "float32", byte_order = "CDAB"': 230.5,
        'register = 21, type = "float32", byte_order = "BADC"': 230.5,
        'register = 23, type = "float32", byte_order = "DCBA"': 230.5,
        'register = 10, byte_order = "BADC"': 0x38FF,
        "register = 10, bit = 2": 0,
        "register = 10, bit = 3": 1,
        'register = 10, type = "int16", bit = 15': 1,
        "register = 10, bit = [4, 7]": 3,
        'register = 13, type = "uint32", bit = [16, 17]': 2,
        'register = 10, table = "input"': 7,
        'register = 0, table = "coil"': 0,
        'register = 1, table = "coil"': 1,
        'register = 1, table = "discrete"': 1,
    }
    tables = {"holding": dict(enumerate(words, 10)), "input": {10: 7}, "coils": [False, True]}
    with ModbusServer(kind, **tables) as server, Running(config(server, *expected)) as running:
        assert running.until_rows(1)[0] == list(expected.values())
    assert set(server.requests) >= {(3, 10, 15), (4, 10, 1)}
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

    async def until_the_request_has_timed_out():
        while len(server.requests) == 1 and not late.is_set():
            await asyncio.sleep(0.002)

    with ModbusServer(kind, holding={0: 5, 9: 6}) as server:
        server.before_reply = until_the_request_has_timed_out
        toml = config(server, "register = 0", "register = 9", timeout="300ms", keys="retries = 0")
        with Running(toml) as running:
            running.until(lambda: server.requests)
            threading.Timer(0.4, late.set).start()  # after the time-out, and before a second one
            running.until(lambda: [5, 6] in running.rows())
            assert all(a != 6 and b != 5 for a, b in running.rows())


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


def test_a_value_and_its_scale_register_come_from_one_request():
    power = 'register = 83, type = "int16", scale_register = 86'
    with ModbusServer("tcp", holding={83: 3100, 84: 0, 85: 0, 86: 0, 200: 1}) as server:
        with Running(config(server, power, "register = 200")) as running:
            for value, scale, watts in [(3100, 0, 3100), (340, 1, 3400), (2301, 0xFFFF, 230.1)]:
                server.tables[3] = server.tables[3] | {83: value, 86: scale}
                running.until(lambda watts=watts: [watts, 1] in running.rows())
            assert {row[0] for row in running.rows()} == {3100, 3400, 230.1}
            for value, scale, why in [(0x8000, 0, "not a number"), (5, 11, "holds 11")]:
                server.tables[3] = server.tables[3] | {83: value, 86: scale}
                running.until(lambda why=why: why in running.router.stats("s").reason)
                assert isnan(running.rows()[-1][0])
        assert set(server.requests) == {(3, 83, 4), (3, 200, 1)}


def test_sunspecs_no_value_is_no_fault_of_a_device_that_sleeps():
    with ModbusServer("tcp", holding={0: 0xFFFF, 1: 0x8000}) as server:
        toml = config(server, "register = 0, scale_register = 1")
        with Running(toml.replace("[stream.s]", "[stream.s]\nsleeps = true")) as running:
            running.until(lambda: len(server.requests) > 20)
            server.tables[3] = {0: 7, 1: 1}
            running.until(lambda: [70] in running.rows())
            assert running.router.stats("s").rejected == 0


def test_a_refused_read_is_never_split_between_a_value_and_its_scale():
    registers = [Register(4, scale_address=2), Register(5, bits=(0, 0)), Register(5, bits=(1, 1))]
    [read] = plan_reads(Channel(str(n), register=one) for n, one in enumerate(registers))
    assert [(part.address, part.size) for part in read.apart()] == [(2, 3), (5, 1)]


def test_only_a_new_setting_in_use_changes_what_a_stream_means():
    def meaning(keys):
        toml = config(SimpleNamespace(keys='host = "127.0.0.1"\n'), f"register = 0, {keys}")
        return parse(toml).streams["s"].meaning()

    assert meaning('byte_order = "CDAB"') == meaning('word_order = "low_first"')
    others = ["scale = 1", 'byte_order = "BADC"', "bit = 0", "bit = 1", "scale_register = 1"]
    assert len(set(map(meaning, others))) == len(others)


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ("bit = 16", "a uint16 has the bits 0 to 15"),
        ("bit = [1, 2, 3]", "must be one bit"),
        ('bit = 1, type = "float32"', "has no status bits"),
        ('bit = 1, table = "coil"', "has no effect on a coil"),
        ("bit = 1, scale_register = 1", "does not apply to a bit"),
        ("scale_register = 120", "too far from the value"),
        ('scale_register = 1, type = "int32"', "a part of the value itself"),
        ('byte_order = "DCBA", word_order = "low_first"', "keep one of them"),
    ],
)
def test_a_register_that_makes_no_sense_is_refused(keys, words):
    with pytest.raises(ConfigError, match=words):
        parse(config(SimpleNamespace(keys='host = "127.0.0.1"\n'), f"register = 0, {keys}"))
