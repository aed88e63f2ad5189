"""Install Home Assistant into a venv, and run it."""

import json
import subprocess
import sys
import zipfile
from contextlib import contextmanager
from pathlib import Path

from tests.support.broker import reserve_port
from tests.support.waiting import PATIENCE, wait_until

RELEASE = "homeassistant==2024.3.3"
"""The last that runs on Python 3.11."""
FOR_ITS_INTEGRATIONS = (
    "paho-mqtt aiohttp_cors aiohttp-fast-url-dispatcher aiohttp-zlib-ng janus sqlalchemy "
    "fnv-hash-fast psutil-home-assistant pillow"
)


def install(venv):
    if (venv / "bin" / "hass").exists():
        return
    subprocess.run([sys.executable, "-m", "venv", venv], check=True)
    pip = [venv / "bin" / "pip", "--quiet"]
    subprocess.run([*pip, "download", "--no-deps", "--dest", venv, RELEASE], check=True)
    with zipfile.ZipFile(next(venv.glob("*.whl"))) as wheel:
        pins = wheel.extract("homeassistant/package_constraints.txt", venv)
    subprocess.run(
        [*pip, "install", "-c", pins, RELEASE, *FOR_ITS_INTEGRATIONS.split()], check=True
    )


class HomeAssistant:
    """It gives the gateway's entities, named without their device's name."""

    DEVICE = "driftbell gw1 "

    def __init__(self, process):
        self._process = process

    def entities(self, press=""):
        print(press and self.DEVICE + press, file=self._process.stdin, flush=True)
        found = json.loads(self._process.stdout.readline())
        ours = filter(lambda name: name.startswith(self.DEVICE), found)
        return {name.removeprefix(self.DEVICE): found[name] for name in ours}

    def wait(self, name, state):
        def entity():
            return self.entities().get(name, {})

        wait_until(lambda: entity().get("state") == state, lambda: f"{name} {state}: {entity()}")
        return entity()


@contextmanager
def running(venv, folder, broker_port):
    """Its log is added to the file `log` in `folder`."""
    folder.mkdir(exist_ok=True)
    (folder / "configuration.yaml").touch()
    with reserve_port() as http, open(folder / "log", "a") as log:
        ports = [str(broker_port), str(http.getsockname()[1])]
        command = [venv / "bin" / "python", Path(__file__).with_name("core.py"), folder, *ports]
        pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "stderr": log}
        with subprocess.Popen(command, text=True, **pipes) as process:
            try:
                yield HomeAssistant(process)
                process.communicate(timeout=PATIENCE)
            except BaseException:
                process.kill()
                print((folder / "log").read_text())
                raise
