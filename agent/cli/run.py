"""`driftbell run`: the daemon."""

import argparse
import gc
import logging
import sys
from pathlib import Path

from agent.config.model import DEFAULT_PATH, Config
from agent.daemon import heap, logs
from agent.daemon.sd_notify import Notifier
from agent.daemon.signals import Signals

log = logging.getLogger(__name__)

_SWITCH_SECONDS = 0.0005
"""While the main loop is busy, a link's thread waits this long after each of its system calls.
With Python's usual 5 ms, that would be most of an alarm's way to the broker."""


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "-c",
        "--config",
        type=Path,
        default=DEFAULT_PATH,
        metavar="FILE",
        help="default: %(default)s",
    )


def execute(args: argparse.Namespace) -> int:
    signals = Signals()
    signals.install()
    heap.keep_small()
    sys.setswitchinterval(_SWITCH_SECONDS)
    handler = logs.install(sys.stderr)
    # These take most of the start-up time, so they come after the signal handlers.
    from agent.config.load import ConfigError, load
    from agent.daemon.service import Service
    from agent.store.lock import StateFolderError

    def read() -> Config:
        config = load(args.config)
        for note in config.notes:
            log.warning("%s", note)
        return config

    def reread() -> Config:
        """Unlike a start, a reload has something better to fall back on than a bad certificate."""
        from agent.cli.host_checks import unusable_certificates

        if problems := unusable_certificates(config := read()):
            raise ConfigError(problems, str(args.config))
        return config

    try:
        config = read()
    except ConfigError as error:
        print(error, file=sys.stderr)
        return 2
    gc.collect()
    gc.freeze()  # the modules never go, so the collector need not look through them again
    try:
        Service(config, reread, signals, Notifier(), handler.catch_up).run()
    except StateFolderError as error:
        log.error("%s", error)
        return 1
    finally:
        handler.catch_up(closing=True)
    return 0
