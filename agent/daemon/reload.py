"""Read the config again, and apply it or say why not."""

import logging
from collections.abc import Callable

from agent.config.load import ConfigError
from agent.config.model import Config

log = logging.getLogger(__name__)


def reload(
    old: Config,
    reread: Callable[[], Config],
    apply: Callable[[Config], None],
    troubles: dict[str, str],
) -> None:
    try:
        config = reread()
        mistakes = _fixed_at_start(old, config)
    except ConfigError as error:
        mistakes = str(error).splitlines()
    if mistakes:
        log.error("reload refused; the old configuration keeps running")
        for mistake in mistakes:
            log.error("%s", mistake)
        troubles["reload"] = "reload refused: " + " ".join(map(str.strip, mistakes))
    else:
        apply(config)
        troubles.pop("reload", None)
        log.info("reloaded")


def _fixed_at_start(old: Config, new: Config) -> list[str]:
    keys = [
        key for key in ("id", "state_dir") if getattr(old.agent, key) != getattr(new.agent, key)
    ]
    return [f"agent.{key}: a change takes a restart, not a reload" for key in keys]
