"""The user that the installed service runs as, and what that user may open."""

import contextlib
import grp
import os
import pwd
import re
from pathlib import Path
from typing import NamedTuple

UNIT = Path("/etc/systemd/system/driftbell.service")


class ServiceUser(NamedTuple):
    name: str
    uid: int
    gids: frozenset[int]

    def may(self, path: Path, access: int) -> bool:
        """Like os.access, by owner, group and mode. A path that we cannot see counts as open."""
        real = Path(os.path.realpath(path))
        folders = {*path.absolute().parents, *real.parents}
        return self._mode_allows(real, access) and all(
            self._mode_allows(folder, os.X_OK) for folder in folders
        )

    def _mode_allows(self, path: Path, access: int) -> bool:
        try:
            found = path.stat()
        except OSError:
            return True
        shift = 6 if found.st_uid == self.uid else 3 if found.st_gid in self.gids else 0
        return self.uid == 0 or found.st_mode >> shift & access == access


def service_user() -> ServiceUser | None:
    """From the unit and its drop-ins. None where the service is not installed."""
    name = ""
    groups: list[str] = []
    for file in [UNIT, *sorted(Path(f"{UNIT}.d").glob("*.conf"))]:
        try:
            text = file.read_text(errors="replace")
        except OSError:
            continue
        for key, value in re.findall(r"(?m)^\s*(User|SupplementaryGroups)[ \t]*=(.*)$", text):
            if key == "User":
                name = value.strip()
            else:
                groups = [*groups, *value.split()] if value.strip() else []
    try:
        user = pwd.getpwuid(int(name)) if name.isdecimal() else pwd.getpwnam(name)
    except KeyError:
        return None
    gids = set(os.getgrouplist(user.pw_name, user.pw_gid))
    for group in groups:
        with contextlib.suppress(KeyError):
            gids.add(int(group) if group.isdecimal() else grp.getgrnam(group).gr_gid)
    return ServiceUser(user.pw_name, user.pw_uid, frozenset(gids))
