"""python -m benchmarks.wheels [FOLDER]: fetch the service's ARM wheels, and keep them there."""

import shutil
import subprocess
import sys
import tempfile
import tomllib
from itertools import product
from pathlib import Path

PYPROJECT = Path(__file__).parents[1] / "pyproject.toml"
# Python's version and glibc's minor version.
SYSTEMS = {"Debian 12": ("3.11", 36), "Debian 13": ("3.13", 41)}
MACHINES = {"arm64": "aarch64", "armhf": "armv7l"}
FROM_DEBIAN_ON_32_BITS = ("numpy", "msgpack")


def download(folder, python, glibc, machine, *extras, to_build=False):
    """Wheels only, for another machine. `to_build` adds what building driftbell itself takes."""
    settings = tomllib.loads(PYPROJECT.read_text())
    project = settings["project"]
    wanted = project["dependencies"]
    for extra in ("modbus", "sparkplug", *extras):
        wanted += project["optional-dependencies"][extra]
    if machine == MACHINES["armhf"]:
        wanted = [name for name in wanted if not name.startswith(FROM_DEBIAN_ON_32_BITS)]
    if to_build:
        wanted += settings["build-system"]["requires"]
    tags = ["manylinux2014", *(f"manylinux_2_{minor}" for minor in range(17, glibc + 1))]
    command = [sys.executable, "-m", "pip", "download", "--only-binary", ":all:", "--dest", folder]
    command += ["--python-version", python, *(f"--platform={tag}_{machine}" for tag in tags)]
    result = subprocess.run([*command, *wanted], capture_output=True, text=True)
    if result.returncode:
        sys.exit(f"no wheels for Python {python} on {machine}:\n{result.stderr[-2000:]}")


def main():
    for (system, (python, glibc)), machine in product(SYSTEMS.items(), MACHINES.values()):
        with tempfile.TemporaryDirectory() as folder:
            download(folder, python, glibc, machine, to_build=True)
            print(f"{system}, Python {python}, {machine}:")
            for wheel in sorted(Path(folder).iterdir()):
                print(f"  {wheel.name}")
            if sys.argv[1:]:
                shutil.copytree(folder, sys.argv[1], dirs_exist_ok=True)


if __name__ == "__main__":
    main()
