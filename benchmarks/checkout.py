"""This checkout, for a machine that is to install it."""

import shutil
from pathlib import Path

CHECKOUT = Path(__file__).parents[1]


def copy_checkout(target, *more_folders):
    shutil.rmtree(target, ignore_errors=True)
    for name in ("agent", "firmware_bridge", "systemd", *more_folders):
        shutil.copytree(CHECKOUT / name, target / name, ignore=shutil.ignore_patterns("*.pyc"))
    for name in ("pyproject.toml", "README.md", "LICENSE", "config.toml"):
        shutil.copy(CHECKOUT / name, target)
