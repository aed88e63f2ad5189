"""Why a serial port cannot be read, in words that say what to do."""

import errno
import grp
import os
import stat
from typing import Any

from agent.config.sources import SerialLine
from agent.text import printable

_LOST = "was closed by the server, or the server is gone"


def explain(line: SerialLine, error: BaseException) -> str:
    cause: Any = error.__context__ or error
    code = cause.args[0] if cause.args and isinstance(cause.args[0], int) else 0
    numbered = line.port.startswith(("/dev/ttyUSB", "/dev/ttyACM"))
    if code == errno.ENOENT:
        advice = "; a name under /dev/serial/by-id/ survives replugging" if numbered else ""
        return f"{line.port} is not there{advice}"
    if code in (errno.EACCES, errno.EPERM):
        return f"no permission to open {line.port}: {who_may_open(line.port)}"
    if code in (errno.EBUSY, errno.EAGAIN):
        return f"{line.port} is in use by another program, such as a running driftbell"
    if code in (errno.ENOTTY, errno.EISDIR):
        return f"{line.port} is not a serial port"
    if code == errno.EINVAL:
        return f"{line.port} does not take this baud rate, parity or number of bits"
    hung_up = "disconnected" in str(error) or "reader thread died" in str(error)
    if code in (errno.EIO, errno.ENXIO, errno.ENODEV) or hung_up:
        return f"{line.port} was unplugged" if line.port[0] == "/" else f"{line.port} {_LOST}"
    return printable(f"{line.port}: {os.strerror(code) if code > 0 else cause}")


def who_may_open(port: str) -> str:
    try:
        found = os.stat(port)
    except OSError:
        return "a folder on the way to it is closed to the user"
    group, both = group_name(found.st_gid), stat.S_IRGRP | stat.S_IWGRP
    if found.st_mode & both != both or found.st_gid == 0:
        mode = stat.S_IMODE(found.st_mode)
        return f"it has the group {group} and mode {mode:o}, as when a login console uses it"
    return f"the user must be in its group, {group}"


def group_name(gid: int) -> str:
    try:
        return grp.getgrgid(gid).gr_name
    except KeyError:
        return str(gid)
