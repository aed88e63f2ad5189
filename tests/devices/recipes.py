"""The recipes of the manual, read from its pages."""

import re
from pathlib import Path
from typing import NamedTuple

from agent.config.load import parse
from agent.config.topics import wildcards

DOCS = Path(__file__).parents[2] / "docs"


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
        if self.stream.topics == ("",) or (self.stream.topic and not wildcards(self.stream.topic)):
            return [(self.stream.topic, sample) for sample in self.samples]
        return [tuple(sample.split(" ", 1)) for sample in self.samples]


def _block(language, section):
    found = re.search(f"```{language}\n(.*?)```", section, re.DOTALL)
    return found[1] if found else ""


def recipes_of(page):
    sections = (DOCS / page).read_text(encoding="utf-8").split("\n## ")[1:]
    return {
        section.partition("\n")[0]: Recipe(toml, _block("text", section).splitlines())
        for section in sections
        if (toml := _block("toml", section))
    }


RECIPES = recipes_of("devices.md")
