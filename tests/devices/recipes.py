"""The recipes of docs/devices.md, read from that page."""

import re
from pathlib import Path
from typing import NamedTuple

from agent.config.load import parse

PAGE = Path(__file__).parents[2] / "docs" / "devices.md"


class Recipe(NamedTuple):
    toml: str
    samples: list[str]

    @property
    def config(self):
        return parse(self.toml)

    @property
    def stream(self):
        [stream] = self.config.streams.values()
        return stream

    @property
    def messages(self):
        """Topic and payload of each sample. A sample names its topic if the recipe cannot."""
        if self.stream.topics == ("",) or (self.stream.topic and not self.stream.wildcard):
            return [(self.stream.topic, sample) for sample in self.samples]
        return [tuple(sample.split(" ", 1)) for sample in self.samples]


def _block(language, section):
    found = re.search(f"```{language}\n(.*?)```", section, re.DOTALL)
    return found[1] if found else ""


RECIPES = {
    section.partition("\n")[0]: Recipe(
        _block("toml", section), _block("text", section).splitlines()
    )
    for section in PAGE.read_text(encoding="utf-8").split("\n## ")[1:]
}
