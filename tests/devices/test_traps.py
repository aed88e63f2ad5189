"""Each recipe on its own sample, and on what its device is known to do besides."""

import pytest

from tests.devices.recipes import RECIPES
from tests.streams.rig import Rig

SAMPLE_ROWS = {
    "Arduino: one number a line": [4.17],
    "Arduino: values in a row": [22.4, 51.1, 998],
    "Arduino: names and values": [22.4, 51.1],
    "emonTx": [239.52, 1310, None, 35.5],
    "Tasmota": [54.3, 640],
    "Zigbee2MQTT": [3.82, 71.4],
    "ESPHome": [41.7, 36.2],
    "Shelly": [905],
    "HeishaMon": [36.25, 41, 4, 0],
    "EMS-ESP": [44.6, 0],
    "The Things Stack": [62.5],
    "DS18B20": [21.5, 85],
}


class Device(Rig):
    def __init__(self, title):
        super().__init__(RECIPES[title].toml)
        self.messages = RECIPES[title].messages

    def say(self, *swaps, **options):
        """The sample, with each (old, new) pair of texts swapped."""
        for topic, payload in self.messages:
            for old, new in swaps:
                payload = payload.replace(old, new)
            self.send(payload, topic=topic, **options)

    def seen(self):
        return [row for name in self.router.streams() for row in self.rows(name)]


@pytest.mark.parametrize("title", [title for title in RECIPES if "Modbus" not in title])
def test_the_sample_is_read_as_it_is_meant(title):
    device = Device(title)
    device.say()
    device.wait(10)
    assert device.seen() == [pytest.approx(SAMPLE_ROWS[title])]
    assert device.router.rejections() == []


def test_arduino_headings_and_words_for_no_value():
    device = Device("Arduino: values in a row")
    device.send("DHT22 test", "temp hum pressure", "nan\tinf\t998", "22.4 ovf 997\r", topic="")
    assert device.seen() == [[None, None, 998], [22.4, None, 997]]


def test_emontx_restarts_and_failed_probes():
    device = Device("emonTx")
    for count, probe in (("8842", "300"), ("8845", "302.00"), ("0", "304"), ("4", "35.5")):
        device.say(("8842", count), ("35.50", probe), gap=10)
    assert [row[2:] for row in device.seen()] == [
        [None, None],
        [1080, None],
        [None, None],
        [1440, 35.5],
    ]


def test_tasmota_renumbers_its_probes():
    device = Device("Tasmota")
    device.say(("DS18B20-1", "DS18B20"), gap=300)
    for minute in range(20, 40, 5):
        device.say((":14:", f":{minute}:"), ("0316A2794C11", "ANOTHER"), gap=300)
    assert device.seen() == [[54.3, 640]] + [[None, 640]] * 4
    assert device.told() == [("stale", True, "supply")]


def test_zigbee_old_readings_return_after_its_restart():
    device = Device("Zigbee2MQTT")
    device.say(gap=3600)
    device.say(("3.82", "3.9"), gap=3600)
    assert (device.seen(), device.told()) == ([[3.82, 71.4]], [])


def test_zigbee_cached_values_are_no_readings_and_do_not_hide_a_dead_sensor():
    device = Device("Zigbee2MQTT")
    for hour, humidity in enumerate(("71.4", "71.4", "72", "73", "74", "75")):
        device.say(("847000", f"85{hour}000"), ("71.4", humidity), gap=3590)
    assert device.held("coldroom")[:3] == [[False, False], [True, False], [True, False]]
    assert device.seen()[:2] == [[3.82, 71.4], [3.82, 72]]
    assert device.told() == [("stale", True, "temperature")]
    device.say(("847000", "860000"), ("3.82", "3.9"), gap=1)
    assert device.told()[1:] == [("stale", False, "temperature")]


def test_esphome_retained_values_and_words_for_no_value():
    device = Device("ESPHome")
    device.say(retained=True)
    device.say(("41.7", "nan"))
    device.say(("36.2", "None"))
    assert device.seen() == [[None, 36.2], [41.7, None]]


def test_shelly_sends_other_things_all_day():
    device = Device("Shelly")
    device.say(gap=10)
    for _ in range(30):
        device.say(("apower", "voltage"), gap=10)
    assert device.held("compressor") == [[False]] + [[True]] * 30
    assert (device.told(), device.router.rejections()) == ([], [])


def test_heishamon_starts_from_retained_values():
    device = Device("HeishaMon")
    device.say(retained=True, gap=30)
    device.send("1", topic="panasonic_heat_pump/main/Defrosting_State", gap=10)
    assert device.seen() == [[36.25, 41, 4, 1]]
    assert device.held("heatpump") == [[True, True, True, False]]


def test_ems_esp_boolean_styles():
    device = Device("EMS-ESP")
    for word in ('"on"', '"ON"', "true", '"true"', "1", '"1"'):
        device.say(('"off"', word), ("44.6", '"44.6"'))
    assert device.seen() == [[44.6, 1]] * 6


def test_ds18b20_85_is_an_error_on_one_channel_only():
    device = Device("DS18B20")
    device.say(("21.5", "85.00"))
    device.say(("85.0", "-127.00"))
    assert device.seen() == [[None, 85], [21.5, None]]
