"""Home Assistant's core with only its MQTT integration. Runs in Home Assistant's own venv.

    python core.py CONFIG_FOLDER BROKER_PORT HTTP_PORT

It answers each line of input with a line of JSON: every entity's state and attributes, by name.
A line that is not empty names a button to press first.
"""

import asyncio
import json
import logging
import sys

from homeassistant import bootstrap, core, loader
from homeassistant.components.network import util

HOST = "127.0.0.1"


async def main(folder, broker_port, http_port):
    # The real one finds this machine's address by opening a socket towards outside ones.
    util.async_get_source_ip = lambda _: HOST
    bootstrap.DEFAULT_INTEGRATIONS = set()
    hass = core.HomeAssistant(folder)
    hass.config.skip_pip = True
    loader.async_setup(hass)
    config = {"homeassistant": {}, "http": {"server_host": [HOST], "server_port": int(http_port)}}
    await bootstrap.async_from_config_dict(config, hass)
    await hass.async_start()
    if entries := hass.config_entries.async_entries("mqtt"):
        assert entries[0].state.value == "loaded", entries[0].state
    else:
        flow = await hass.config_entries.flow.async_init("mqtt", context={"source": "user"})
        broker = {"broker": HOST, "port": int(broker_port)}
        await hass.config_entries.flow.async_configure(flow["flow_id"], broker)
    while line := await asyncio.to_thread(sys.stdin.readline):
        states = {state.name: state for state in hass.states.async_all()}
        if name := line.strip():
            target = {"entity_id": states[name].entity_id}
            await hass.services.async_call("button", "press", target, blocking=True)
        shown = {name: {"state": s.state, **s.attributes} for name, s in states.items()}
        print(json.dumps(shown), flush=True)
    await hass.async_stop()


if __name__ == "__main__":
    logging.basicConfig(level=logging.WARNING)
    asyncio.run(main(*sys.argv[1:]))
