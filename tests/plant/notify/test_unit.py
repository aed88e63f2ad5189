import re
import subprocess
import sys

from tests.support.listener import PROGRAM, UNIT


def analyzed(*words):
    result = subprocess.run(["systemd-analyze", *words], capture_output=True, text=True)
    assert result.returncode == 0, result.stderr
    return result.stdout + result.stderr


def test_systemd_has_no_remark_on_the_unit_and_rates_its_exposure_2_or_lower(tmp_path):
    (copy := tmp_path / UNIT.name).write_text(UNIT.read_text().replace(PROGRAM, sys.executable))
    assert UNIT.name not in analyzed("verify", copy)
    rating = analyzed("security", "--offline=true", UNIT)
    assert float(re.search(r"Overall exposure level.*: ([\d.]+)", rating)[1]) <= 2.0
