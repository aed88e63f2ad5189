#!/bin/sh
# Install, upgrade or remove the driftbell service on Debian 12 or Raspberry Pi OS.
set -eu
umask 022

SOURCE=$(cd "$(dirname "$0")/.." && pwd)
HOME_DIR=/opt/driftbell
CONFIG_DIR=/etc/driftbell
CONFIG=$CONFIG_DIR/config.toml
STATE_DIR=/var/lib/driftbell
UNIT=/etc/systemd/system/driftbell.service
NOTIFY_UNIT=/etc/systemd/system/driftbell-notify.service
NOTIFY_URLS=$CONFIG_DIR/notify.urls
COMMAND=/usr/local/bin/driftbell
PYTHON=/usr/bin/python3

usage() {
    cat <<END
usage: sudo $0 [--wheels DIR] [--notify]
       sudo $0 --uninstall [--purge]

Installs the service, or upgrades it and keeps its config and state.
  --wheels DIR   take the Python packages from DIR, with no network
  --notify       also install the service that sends alarms to a phone
  --uninstall    remove the program; keep $CONFIG_DIR and $STATE_DIR
  --purge        with --uninstall: remove those too, and the driftbell user
END
}

fail() {
    echo "install.sh: $1" >&2
    exit "${2:-1}"
}

# False while an SD card's image is being prepared in a chroot.
systemd_runs() {
    [ -d /run/systemd/system ]
}

is_running() {
    systemd_runs && systemctl is-active --quiet driftbell
}

reload_units() {
    ! systemd_runs || systemctl daemon-reload
}

# PyPI has no numpy, msgpack or PyYAML built for 32-bit ARM, so Debian's own are used there.
uses_debian_numpy() {
    [ "$(dpkg --print-architecture)" = armhf ] || [ "$(dpkg --print-architecture)" = armel ]
}

install_debian_packages() {
    "$PYTHON" -c 'import sys; sys.exit(sys.version_info < (3, 11))' ||
        fail "$PYTHON must be Python 3.11 or later, as in Debian 12 and Raspberry Pi OS bookworm"
    set --
    "$PYTHON" -c 'import ensurepip' 2>/dev/null || set -- python3-venv
    [ -e /usr/share/zoneinfo/UTC ] || set -- "$@" tzdata
    if uses_debian_numpy; then
        for package in python3-numpy python3-msgpack ${notify:+python3-yaml}; do
            dpkg-query -W -f '${db:Status-Status}' "$package" 2>/dev/null | grep -qx installed ||
                set -- "$@" "$package"
        done
    fi
    if [ $# -gt 0 ]; then
        apt-get update
        apt-get install --yes --no-install-recommends "$@"
    fi
}

# Each version gets a venv of its own, so the running one is untouched until the new one is whole.
build_release() {
    mkdir -p "$HOME_DIR"
    release=$(mktemp -d "$HOME_DIR/release-XXXXXX")
    trap '[ "$(readlink "$HOME_DIR/current")" = "$release" ] || rm -rf "$release"' EXIT
    trap 'exit 130' INT TERM HUP
    chmod 755 "$release"
    set --
    ! uses_debian_numpy || set -- --system-site-packages
    "$PYTHON" -m venv "$@" "$release"
    # pip builds in place: a copy keeps root's files out of the checkout.
    mkdir "$release/source"
    (cd "$SOURCE" && cp -R pyproject.toml README.md LICENSE agent firmware_bridge "$release/source")
    chmod -R a+rX "$release/source"
    set -- --quiet --no-cache-dir --disable-pip-version-check --prefer-binary --only-binary numpy
    [ -z "$wheels" ] || set -- "$@" --no-index --find-links "$wheels"
    "$release/bin/pip" install "$@" "$release/source[modbus,sparkplug${notify:+,notify}]" ||
        fail "the Python packages could not be installed; the service is as it was"
    rm -rf "$release/source"
    (cd / && "$release/bin/python" -c 'import msgpack, numpy, paho.mqtt.client, serial') ||
        fail "the Python packages do not load; the service is as it was"
    cp "$SOURCE"/systemd/*.service "$release"
}

switch_to() {
    ln -sfn "$1" "$HOME_DIR/next"
    sync -f "$HOME_DIR"
    mv -T "$HOME_DIR/next" "$HOME_DIR/current"
    install -m 644 "$1/driftbell.service" "$UNIT"
    if [ -n "$notify" ] && [ -e "$1/driftbell-notify.service" ]; then
        install -m 644 "$1/driftbell-notify.service" "$NOTIFY_UNIT"
    fi
    reload_units
}

start_or_go_back() {
    systemctl restart driftbell && return
    journalctl --unit driftbell --lines 20 --no-pager >&2 || true
    [ -n "$previous" ] || fail "installed, but it does not start: run 'sudo driftbell check'"
    switch_to "$previous"
    systemctl restart driftbell || true
    fail "the new version did not start, so the previous one is back"
}

install_service() {
    [ ! -e "$NOTIFY_UNIT" ] || notify=yes
    install_debian_packages
    build_release
    # systemd refuses to start a unit that names a missing group.
    for group in driftbell dialout plugdev; do
        getent group "$group" >/dev/null || groupadd --system "$group"
    done
    getent passwd driftbell >/dev/null ||
        useradd --system --gid driftbell --home-dir "$STATE_DIR" --shell /usr/sbin/nologin driftbell
    # Files made in the folder get its group, so the service can read a new password or key.
    install -d -m 2750 -g driftbell "$CONFIG_DIR"
    [ -e "$CONFIG" ] || cp "$SOURCE/config.toml" "$CONFIG"
    chgrp driftbell "$CONFIG"
    chmod g+r,o= "$CONFIG"
    [ -z "$notify" ] || [ -e "$NOTIFY_URLS" ] || install -m 600 /dev/null "$NOTIFY_URLS"
    # A running agent may be living on an older config than the file's: a restart would end it.
    if is_running; then
        "$release/bin/driftbell" check -c "$CONFIG" >/dev/null ||
            fail "the new version refuses $CONFIG; the service is as it was"
    fi
    previous=$(readlink "$HOME_DIR/current" || true)
    switch_to "$release"
    ln -sfn "$HOME_DIR/current/bin/driftbell" "$COMMAND"
    [ -n "$previous" ] || systemctl enable --quiet driftbell
    if is_running; then
        start=yes
    elif ! systemd_runs; then
        start=
        echo "Installed. systemd is not running here, so the service starts at the next boot."
    elif cmp -s "$SOURCE/config.toml" "$CONFIG"; then
        # The sample's devices are not here: it would only raise alarms about them.
        start=
        echo "Installed. Describe your devices in $CONFIG, then: sudo systemctl start driftbell"
    elif [ -n "$previous" ] && [ "$(systemctl is-active driftbell)" = inactive ]; then
        start=
        echo "Upgraded. The service was stopped, so it stays so: sudo systemctl start driftbell"
    else
        start=yes
    fi
    if [ -n "$start" ]; then
        start_or_go_back
        echo "$("$COMMAND" --version) is running. See: sudo driftbell status"
    fi
    if [ -n "$notify" ] && systemd_runs; then
        systemctl try-restart driftbell-notify || echo "driftbell-notify did not start again." >&2
    fi
    for old in "$HOME_DIR"/release-*; do
        [ "$old" = "$release" ] || rm -rf "$old"
    done
}

uninstall_service() {
    for unit in "$NOTIFY_UNIT" "$UNIT"; do
        [ -e "$unit" ] || continue
        ! systemd_runs || systemctl stop "${unit##*/}"
        systemctl disable --quiet "${unit##*/}"
    done
    rm -rf "$UNIT" "$NOTIFY_UNIT" "$COMMAND" "$HOME_DIR"
    if [ -n "$purge" ]; then
        rm -rf "$CONFIG_DIR" "$STATE_DIR" "$UNIT.d" "$NOTIFY_UNIT.d" \
            /var/lib/driftbell-notify /var/lib/private/driftbell-notify
        ! getent group driftbell >/dev/null || gpasswd --members '' driftbell
        ! getent passwd driftbell >/dev/null || userdel driftbell
        ! getent group driftbell >/dev/null || groupdel driftbell
        echo "Removed driftbell, with its config and state."
    else
        echo "Removed driftbell. $CONFIG_DIR and $STATE_DIR are kept; --purge removes them."
    fi
    reload_units
}

wheels='' notify='' uninstall='' purge=''
while [ $# -gt 0 ]; do
    case $1 in
        --wheels)
            [ -d "${2:-}" ] || fail "--wheels needs a folder of wheels" 2
            wheels=$2
            shift
            ;;
        --notify) notify=yes ;;
        --uninstall) uninstall=yes ;;
        --purge) purge=yes ;;
        -h | --help) usage && exit ;;
        *) usage >&2 && fail "unknown option $1" 2 ;;
    esac
    shift
done
[ -z "$purge" ] || [ -n "$uninstall" ] || fail "--purge goes with --uninstall" 2
[ "$(id -u)" = 0 ] || fail "this needs root: run it with sudo"
systemd_runs || { command -v systemctl >/dev/null && ischroot; } ||
    fail "this machine does not run systemd"
if [ -n "$uninstall" ]; then uninstall_service; else install_service; fi
