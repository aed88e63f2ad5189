"""VE.Direct, NMEA and DSMR, beside independent libraries."""

import random

import pynmea2
import pytest
from dsmr_parser import telegram_specifications
from dsmr_parser.parsers import TelegramParser
from hypothesis import given
from hypothesis import strategies as st
from vedirect_m8.vedirect import Vedirect

from agent.decode.formats import decoder_for, framer_for
from agent.decode.numbers import to_number
from agent.decode.payload import Records, Unusable
from tests.devices.senders import nmea_sentence, p1_telegram, vedirect_block

POWER = "1-0:1.7.0(00.415*kW)"
VERSION = "1-3:0.2.8(50)"
FRAMES = {
    "vedirect": (lambda n: vedirect_block(PID="0xA381", V=12000 + n, I=-5), "V"),
    "nmea": (lambda n: nmea_sentence(f"WIMTW,{12 + n / 1000},C"), "water_temperature"),
    "dsmr": (lambda n: p1_telegram(VERSION, f"1-0:1.7.0({12 + n / 1000:06.3f}*kW)"), "power"),
}


def read(format, *chunks):
    """The documents that a port with these chunks gives, and the reasons for the rest."""
    framer, documents, reasons = framer_for(format), [], []
    for payload in (payload for chunk in chunks for payload in framer.feed(chunk, 0.0)):
        try:
            found = decoder_for(format)(payload) if isinstance(payload, bytes) else payload
        except Unusable as error:
            found = error
        for one in [record.document for record in found] if type(found) is Records else [found]:
            (reasons if isinstance(one, Unusable) else documents).append(one)
    return documents, [str(reason) for reason in reasons]


def numbers(document, *names):
    return [None if document[name] is None else to_number(document[name]) for name in names]


def values(format, *chunks):
    return [to_number(document[FRAMES[format][1]]) for document in read(format, *chunks)[0]]


@pytest.mark.parametrize("format", FRAMES)
def test_whole_byte_by_byte_and_after_garbage(format):
    frames = [FRAMES[format][0](n) for n in range(300)]  # every checksum byte of VE.Direct's
    data, expected = b"".join(frames), pytest.approx([12 + n / 1000 for n in range(300)])
    assert values(format, data) == expected
    assert values(format, *(bytes([byte]) for byte in data)) == expected
    for seed in range(12):
        garbage = random.Random(seed).randbytes(1 + 2000 * seed)
        assert values(format, garbage, b"\r\n" * (format == "nmea"), data) == expected


@pytest.mark.parametrize("format", FRAMES)
def test_a_port_opened_in_mid_frame_loses_only_that_frame_and_says_nothing(format):
    first, second = (FRAMES[format][0](n) for n in (1, 2))
    for cut in range(3, len(first)):
        assert values(format, first[cut:], second) == [12.002]
        assert cut > len(first) - 12 or read(format, first[cut:], second)[1] == []


@pytest.mark.parametrize("format", FRAMES)
def test_a_frame_that_breaks_off_does_not_cost_the_next(format):
    first, second, third = (FRAMES[format][0](n) for n in (1, 2, 3))
    assert values(format, first, second[:-14], third)[-1] == 12.003


@pytest.mark.parametrize("format", FRAMES)
def test_no_flipped_bit_or_lost_byte_gives_another_value(format):
    frame = FRAMES[format][0](345)
    for at in range(len(frame)):
        flipped = (bytes([frame[at] ^ 1 << bit]) for bit in range(8))
        for wrong in (*flipped, b""):
            assert set(values(format, frame, frame[:at] + wrong + frame[at + 1 :])) == {12.345}
    assert read(format, frame, frame.replace(b"345", b"945"))[1] == ["its checksum is wrong"]


@given(
    st.fixed_dictionaries(dict.fromkeys(("V", "I", "P", "SOC", "H19"), st.integers(-9999, 99999)))
)
def test_vedirect_agrees_with_vedirect_m8(fields):
    block, oracle = vedirect_block(**fields), Vedirect({"serial_port": None}, auto_start=False)
    [theirs] = filter(None, [oracle.input_read(bytes([byte])) for byte in block])
    steps = {"V": 1000, "I": 1000, "P": 1, "SOC": 10, "H19": 100}
    [ours], _ = read("vedirect", block)
    assert numbers(ours, *steps) == [int(theirs[label]) / steps[label] for label in steps]
    assert [ours[label].unit for label in steps] == ["V", "A", "W", "%", "kWh"]


def test_vedirect_hex_messages_may_come_anywhere():
    block = vedirect_block(V=12840, I=-2210)
    for at in [*range(len(block) - 1), len(block)]:
        [document], _ = read("vedirect", block[:at] + b":A0102000543\n" + block[at:])
        assert numbers(document, "V", "I") == [12.84, -2.21]


def test_vedirect_marks_for_no_value():
    [document], _ = read("vedirect", vedirect_block(SOC="---", TTG=-1, Alarm="ON"))
    assert numbers(document, "SOC", "TTG", "Alarm") == [None, None, 1]


@pytest.mark.parametrize(
    ("body", "names"),
    [
        ("WIMWV,214.5,R,8.4,N,A", {"wind_angle": "wind_angle", "wind_speed": "wind_speed"}),
        ("WIMWV,14.5,T,8.4,N,A", {"true_wind_speed": "wind_speed"}),
        (
            "WIMWD,10.1,T,12.1,M,9.7,N,5.0,M",
            {"wind_direction": "direction_true", "ground_wind_speed": "wind_speed_knots"},
        ),
        ("YXMTW,-1.5,C", {"water_temperature": "temperature"}),
        ("SDDPT,3.8,-0.5", {"depth": "depth"}),
        ("SDDBT,12.5,f,3.8,M,2.1,F", {"depth": "depth_meters"}),
        ("VWVHW,1,T,2,M,5.5,N,10.2,K", {"water_speed": "water_speed_knots"}),
        (
            "GPVTG,54.7,T,34.4,M,5.5,N,10.2,K",
            {"course": "true_track", "ground_speed": "spd_over_grnd_kts"},
        ),
        ("HEHDT,274.1,T", {"heading": "heading"}),
        ("HCHDM,271.1,M", {"magnetic_heading": "heading"}),
        ("HCHDG,98.3,0.0,E,12.6,W", {"compass_heading": "heading"}),
        ("IIRPM,E,1,1850.5,10,A", {"engine1_speed": "speed"}),
        (
            "WIMDA,29.9,I,1.013,B,17.5,C,,,61.0,,9.9,C,,,,,,,,",
            {"air_temperature": "air_temp", "humidity": "rel_humidity", "dew_point": "dew_point"},
        ),
        (
            "GPRMC,101500,A,3351.500,S,07012.250,W,2.4,84.4,140326,,",
            {"latitude": "latitude", "longitude": "longitude", "ground_speed": "spd_over_grnd"},
        ),
        (
            "GPGGA,101500,4807.038,N,01131.000,E,1,08,0.9,-5.4,M,46.9,M,,",
            {"altitude": "altitude", "satellites": "num_sats"},
        ),
    ],
)
def test_nmea_agrees_with_pynmea2(body, names):
    [ours], _ = read("nmea", nmea_sentence(body))
    theirs = pynmea2.parse(nmea_sentence(body).decode(), check=True)
    assert numbers(ours, *names) == pytest.approx(
        [float(getattr(theirs, n)) for n in names.values()]
    )


@pytest.mark.parametrize(
    ("body", "name", "value"),
    [
        ("WIMWV,1,R,18.52,K,A", "wind_speed", 10),
        ("WIMWV,1,R,5.144444,M,A", "wind_speed", 10),
        ("WIMWV,1,R,10,,A", "wind_speed", None),
        ("WIMWV,1,R,10,N,V", "wind_speed", None),
        ("WIMTW,50,F", "water_temperature", 10),
        ("WIMTW,,C", "water_temperature", None),
        ("SDDBT,10,f,,M,,F", "depth", 3.048),
        ("WIMDA,29.9,I,1.013,B", "air_pressure", 1013),
        ("GPRMC,101500,V,3351.500,S,07012.250,W,2.4,84.4,140326,,", "ground_speed", None),
        ("IIXDR,C,19.5,C,BILGE,P,101300,P,BARO", "BARO_pressure", 1013),
        ("IIXDR,C,19.5,C,BILGE,P,101300,P,BARO", "BILGE_temperature", 19.5),
    ],
)
def test_nmea_units_and_validity(body, name, value):
    [document], _ = read("nmea", nmea_sentence(body))
    assert numbers(document, name) == [pytest.approx(value)]


def test_nmea_needs_its_checksum_and_gives_unknown_sentences_by_place():
    documents, reasons = read("nmea", b"$WIMTW,12.4,C\r\n", nmea_sentence("PABCD,7,8"))
    assert ([d["PABCD"] for d in documents], reasons) == (
        [["7", "8"]],
        ["a sentence without a checksum"],
    )


def test_dsmr_agrees_with_dsmr_parser():
    telegram = p1_telegram(
        VERSION, "0-0:1.0.0(260714101501S)", "1-0:1.8.1(002210.481*kWh)",
        "1-0:2.8.2(000010.002*kWh)", POWER, "1-0:2.7.0(01.250*kW)", "1-0:52.7.0(231.5*V)",
        "1-0:99.97.0(1)(0-0:96.7.19)(101208152415W)(0000000240*s)", "1-0:71.7.0(003*A)",
        "1-0:41.7.0(00.111*kW)", "1-0:62.7.0(00.222*kW)", "0-1:24.1.0(003)",
        "0-1:24.2.1(260714101000S)(00871.204*m3)",
    )  # fmt: skip
    theirs = TelegramParser(telegram_specifications.V5).parse(telegram.decode())
    [ours], _ = read("dsmr", telegram)
    names = {
        "energy_1": "ELECTRICITY_USED_TARIFF_1",
        "energy_returned_2": "ELECTRICITY_DELIVERED_TARIFF_2",
        "power": "CURRENT_ELECTRICITY_USAGE",
        "power_returned": "CURRENT_ELECTRICITY_DELIVERY",
        "voltage_l2": "INSTANTANEOUS_VOLTAGE_L2",
        "current_l3": "INSTANTANEOUS_CURRENT_L3",
        "power_l2": "INSTANTANEOUS_ACTIVE_POWER_L2_POSITIVE",
        "power_returned_l3": "INSTANTANEOUS_ACTIVE_POWER_L3_NEGATIVE",
    }
    for name, other in names.items():
        expected = getattr(theirs, other)
        assert (to_number(ours[name]), ours[name].unit) == (float(expected.value), expected.unit)
    gas = theirs.get_mbus_device_by_channel(1).MBUS_METER_READING
    assert (to_number(ours["gas"]), ours["gas"].seconds) == (871.204, gas.datetime.timestamp())
    assert to_number(ours["time"]) == theirs.P1_MESSAGE_TIMESTAMP.value.timestamp()


def test_dsmr_of_older_and_foreign_meters():
    gas = "0-1:24.3.0(260314100000)(00)(60)(1)(0-1:24.2.1)(m3)", "(00123.456)"
    water = "0-2:24.1.0(007)", "0-2:24.2.1(260314100000W)(00012.5*m3)"
    [document], _ = read("dsmr", p1_telegram("1-0:1.7.0(000000640*W)", *gas, *water, crc=False))
    assert numbers(document, "power", "1-0:1.7.0", "gas", "water") == [0.64, 0.64, 123.456, 12.5]
    assert read("dsmr", p1_telegram(VERSION, POWER, crc=False))[1] == [
        "a telegram without its checksum"
    ]


@pytest.mark.parametrize(
    ("format", "payload", "reason"),
    [
        ("vedirect", vedirect_block(**{f"L{n}": n for n in range(400)}), "longer than 2048"),
        ("dsmr", p1_telegram(*[POWER] * 400), "longer than 8192"),
        ("nmea", nmea_sentence("WIMTW,1,C") * 1001, "more than 1000"),
    ],
    ids=lambda value: value[:8],
)
def test_limits(format, payload, reason):
    with pytest.raises(Unusable, match=reason):
        decoder_for(format)(payload)


def test_a_long_sentence_is_refused():
    assert read("nmea", nmea_sentence("PABC," + "1" * 250))[1] == [
        "a sentence longer than 256 bytes"
    ]
