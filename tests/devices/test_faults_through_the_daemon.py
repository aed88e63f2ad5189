from tests.support.daemon import Daemon, Plant

BOILER = """
[source.local]
type = "mqtt"

[stream.boiler]
source = "local"
topic = "boiler"
stale_after = "1s"
channels = { supply = { missing = [-127] }, power = {} }
"""


def test_a_failed_probe_and_then_silence_each_raise_and_clear(broker, tmp_path):
    with Plant(broker.port) as plant, Daemon(tmp_path, BOILER, broker.port) as daemon:

        def send_until(supply, cause, kinds):
            payload = f'{{"supply": {supply}, "power": 640}}'
            daemon.wait(
                lambda: plant.publish("boiler", payload) or kinds(plant.kinds("boiler", cause)),
                f"a change of {cause}",
            )

        daemon.wait_links()
        send_until(-127, "invalid", bool)
        invalid = plant.wait_alarm("boiler", "raised", "invalid")
        assert (invalid["ch"], invalid["why"]) == (["supply"], "supply: -127 is an error value")
        send_until(54.3, "invalid", lambda kinds: kinds == ["raised", "cleared"])
        stale = plant.wait_alarm("boiler", "raised", "stale", after=invalid["seq"])
        assert stale["ch"] == ["supply", "power"]
        send_until(54.3, "stale", lambda kinds: kinds[-1] == "cleared")
