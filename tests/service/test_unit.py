import re
import subprocess
import sys
from pathlib import Path

import pytest

SYSTEMD = Path(__file__).parents[2] / "systemd"
UNIT = SYSTEMD / "driftbell.service"


def said(*command):
    result = subprocess.run(command, capture_output=True, text=True)
    return result.returncode, result.stdout + result.stderr


def test_systemd_has_no_remark_on_the_unit(tmp_path):
    # It exits 0 even when it ignores a line, so the output counts.
    copy = tmp_path / UNIT.name
    copy.write_text(
        UNIT.read_text().replace("/opt/driftbell/current/bin/driftbell", sys.executable)
    )
    code, output = said("systemd-analyze", "verify", copy)
    assert code == 0 and UNIT.name not in output, output


def test_the_exposure_is_2_or_lower():
    _, output = said("systemd-analyze", "security", "--offline=true", UNIT)
    assert float(re.search(r"Overall exposure level.*: ([\d.]+)", output)[1]) <= 2.0


def test_nothing_hides_serial_ports_and_the_watchdog_is_on():
    settings = dict(re.findall(r"^(\w+)=(.*)", UNIT.read_text(), re.MULTILINE))
    assert not {"PrivateDevices", "ProtectClock", "DeviceAllow", "PrivateUsers"} & set(settings)
    assert {"WatchdogSec", "MemoryMax"} <= set(settings)
    assert (settings["Type"], settings["SupplementaryGroups"]) == ("notify", "dialout plugdev")


def test_the_installer_passes_shellcheck():
    assert said("shellcheck", SYSTEMD / "install.sh") == (0, "")


@pytest.mark.parametrize(
    ("arguments", "code", "words"),
    [
        (["--help"], 0, "--uninstall"),
        (["--upgrade"], 2, "unknown option --upgrade"),
        (["--purge"], 2, "goes with --uninstall"),
        (["--wheels"], 2, "needs a folder"),
    ],
)
def test_the_installer_explains_its_options(arguments, code, words):
    result = said(SYSTEMD / "install.sh", *arguments)
    assert result[0] == code and words in result[1]
