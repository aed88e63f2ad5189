"""python -m benchmarks.home_assistant VENV: VENV is made, with Home Assistant, if it is absent."""

import argparse
import json
import re
import tempfile
from contextlib import ExitStack
from pathlib import Path

from benchmarks.home_assistant.installation import install, running
from tests.support.broker import Mosquitto
from tests.support.daemon import ROOT, Daemon
from tests.support.pump import FAULT, MQTT_TOML, Pump
from tests.support.relay import Relay
from tests.support.waiting import wait_until

UPSTREAM = 'home_assistant = true\ncommands = true\ntrends = "1s"'
STREAM = """
[stream.pump]
source = "local"
topic = "plant/pump"
learn = 300
stale_after = "1h"
[stream.pump.channels]
temp = { unit = "°C" }
"""
FLOW = 'flow = { unit = "l/s" }\n'


def bridge_to(port):
    """The manual's recipe, without TLS."""
    recipe = re.search("```bridge\n(.*?)```", (ROOT / "docs/security.md").read_text(), re.DOTALL)[1]
    recipe = re.sub("bridge_cafile.*|persistence true|autosave.*", "", recipe)
    return recipe.replace("plant.example:8883", f"127.0.0.1:{port}")


def passed(what):
    print(f"ok  {what}", flush=True)


def readings_and_buttons(home, sensor):
    pump = Pump()
    home.wait("pump state", "learning")
    pump.send(sensor, "pump", 400)
    home.wait("pump state", "normal")
    sensor.publish("plant/pump", json.dumps({"flow": 3.05, "temp": 50.5}))
    temp, flow = home.wait("pump temp", "50.5"), home.wait("pump flow", "3.05")
    assert (temp["unit_of_measurement"], flow["unit_of_measurement"]) == ("°C", "l/s")
    sensor.publish("plant/pump", json.dumps({"temp": 50.25}))
    home.wait("pump temp", "50.25")
    assert home.entities()["pump flow"]["state"] == "3.05"
    passed("readings with their units; a channel that is left out keeps its last")
    pump.send(sensor, "pump", 300, FAULT)
    assert "temp rose" in home.wait("pump alarm", "on")["message"]
    passed("an alarm, with its sentence")
    for button, state in [("acknowledge", "acknowledged"), ("shelve for 1h", "shelved")]:
        home.entities(press=f"pump {button}")
        home.wait("pump state", state)
        passed(f"the button '{button}'")


def normal_too(home, sensor):
    pump = Pump()
    pump.send(sensor, "pump", 400)
    home.wait("pump state", "normal")
    pump.send(sensor, "pump", 300, FAULT)
    home.wait("pump alarm", "on")
    home.entities(press="pump this is normal too")
    home.wait("pump alarm", "off")
    passed("the button 'this is normal too'")


def all_become(home, *, available):
    def are_so():
        states = [entity["state"] for entity in home.entities().values()]
        return states and all((state != "unavailable") == available for state in states)

    wait_until(are_so, home.entities)


def check(venv, folder, undo):
    plant = undo.enter_context(Mosquitto())
    line = undo.enter_context(Relay(plant.port))
    local = undo.enter_context(Mosquitto(settings=bridge_to(line.port), persistent=True))
    toml = MQTT_TOML.format(port=local.port) + STREAM
    daemon = undo.enter_context(Daemon(folder / "gw1", toml + FLOW, local.port, upstream=UPSTREAM))
    daemon.wait_links()
    with running(venv, folder / "home", plant.port) as home:
        readings_and_buttons(home, local.client())
        daemon.command("unshelve", "pump")
        daemon.stop()
        all_become(home, available=False)
        daemon.write_config(toml)
        daemon.start()
        all_become(home, available=True)
        passed("unavailable while the agent is stopped")
        wait_until(lambda: "pump flow" not in home.entities(), "flow to be withdrawn")
        passed("a channel taken out of the config meanwhile is withdrawn")
        line.stall()  # as in a power cut, no farewell gets out
        local.stop()
        daemon.kill()
        line.cut()
        all_become(home, available=False)
        status = plant.client("driftbell/gw1/json/status")
        assert json.loads(wait_until(status.payloads)[0])["online"]
        passed("unavailable when the gateway dies behind its bridge, with its status still online")
    with running(venv, folder / "home", plant.port) as home:
        all_become(home, available=False)
        local.start()
        daemon.start()
        all_become(home, available=True)
        passed("after a restart of Home Assistant, available only once the gateway is back")
        daemon.stop()
        all_become(home, available=False)
        plant.client().publish("driftbell/gw1/bridge", b"", retain=True)
        local.stop()
        daemon.port = plant.port
        daemon.write_config(MQTT_TOML.format(port=plant.port) + STREAM)
        daemon.start().wait_links()
        all_become(home, available=True)
        passed("available with no bridge")
        normal_too(home, plant.client())
    complaints = re.findall(r".*components\.(?:mqtt|sensor).*", (folder / "home/log").read_text())
    assert not complaints, complaints
    passed("no complaint in Home Assistant's log")


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("venv", type=Path)
    venv = parser.parse_args().venv.absolute()
    install(venv)
    with tempfile.TemporaryDirectory() as folder, ExitStack() as undo:
        check(venv, Path(folder), undo)


if __name__ == "__main__":
    main()
