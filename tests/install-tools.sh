#!/bin/sh
# Install the named Debian packages that are missing; by default, all that the tests use.
set -eu

if [ $# -eq 0 ]; then
    set -- mosquitto openssl gcc g++ libc6-dev gcc-avr avr-libc arduino-core-avr systemd \
        shellcheck git mosquitto-clients chromium prometheus
    # An npm from elsewhere conflicts with Debian's.
    command -v npm >/dev/null || set -- "$@" npm
fi

if ! command -v apt-get >/dev/null; then
    echo "There is no apt here, so install the like of these yourself: $*" >&2
    exit 0
fi

missing=
for package; do
    dpkg-query -W -f '${db:Status-Status}\n' "$package" 2>/dev/null | grep -qx installed ||
        missing="$missing $package"
done
[ -n "$missing" ] || exit 0

echo "Installing$missing"
sudo=
[ "$(id -u)" = 0 ] || sudo=sudo
$sudo apt-get update -qq
# shellcheck disable=SC2086
$sudo env DEBIAN_FRONTEND=noninteractive apt-get install -qq --yes --no-install-recommends $missing
