"""python -m benchmarks.wheels: do the service's dependencies resolve to aarch64 wheels?"""

import subprocess
import sys
import tempfile
import tomllib
from pathlib import Path

PYPROJECT = Path(__file__).parents[1] / "pyproject.toml"
# Python's version and glibc's minor version.
SYSTEMS = {"Debian 12": ("3.11", 36), "Debian 13": ("3.13", 41)}


def download(folder, python, glibc, machine, *, to_build=False):
    """Wheels only, for another machine. `to_build` adds what building driftbell itself takes."""
    settings = tomllib.loads(PYPROJECT.read_text())
    project = settings["project"]
    wanted = project["dependencies"] + project["optional-dependencies"]["modbus"]
    if to_build:
        wanted += settings["build-system"]["requires"]
    tags = ["manylinux2014", *(f"manylinux_2_{minor}" for minor in range(17, glibc + 1))]
    command = [sys.executable, "-m", "pip", "download", "--only-binary", ":all:", "--dest", folder]
    command += ["--python-version", python, *(f"--platform={tag}_{machine}" for tag in tags)]
    result = subprocess.run([*command, *wanted], capture_output=True, text=True)
    if result.returncode:
        sys.exit(f"no wheels for Python {python} on {machine}:\n{result.stderr[-2000:]}")


def main():
    for system, (python, glibc) in SYSTEMS.items():
        with tempfile.TemporaryDirectory() as folder:
            download(folder, python, glibc, "aarch64")
            print(f"{system}, Python {python}, aarch64:")
            for wheel in sorted(Path(folder).iterdir()):
                print(f"  {wheel.name}")


if __name__ == "__main__":
    main()
