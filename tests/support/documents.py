"""The examples in the documentation: a `minizinc` block, then a `console` block that runs it."""

import re
from typing import NamedTuple

from support.running import ROOT

_EXAMPLE = re.compile(
    r"```minizinc\n([^`]*)```\s*```console\n\$ minizinc --solver metas ([^\n]*?) ?\S+\.mzn\n([^`]*)```"
)


class Example(NamedTuple):
    model: str
    flags: list
    output: str


def documented_examples():
    pages = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
    found = (match.groups() for page in pages for match in _EXAMPLE.finditer(page.read_text()))
    return [Example(model, flags.split(), output) for model, flags, output in found]


def blocks_of(page, language):
    blocks = re.findall(rf"```{language}\n(.*?)```", (ROOT / "docs" / page).read_text(), re.S)
    assert blocks
    return blocks
