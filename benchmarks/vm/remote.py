"""Runs in the guest: takes shell commands from the host over a virtio port."""

import json
import subprocess

with open("/dev/virtio-ports/remote", "r+b", buffering=0) as port:
    port.write(b'"ready"\n')
    for line in port:
        done = subprocess.run(
            json.loads(line), shell=True, stdout=subprocess.PIPE, stderr=subprocess.STDOUT
        )
        rest = json.dumps([done.returncode, done.stdout.decode(errors="replace")]).encode() + b"\n"
        while rest:
            rest = rest[port.write(rest) :]
