"""The examples in the documentation: a `minizinc` block, then a `console` block that runs it.

In a `console` block, the lines that begin with `metas: warning:` are the standard error.
"""

import re
from typing import NamedTuple

from support.running import ROOT

_EXAMPLE = re.compile(
    r"```minizinc\n([^`]*)```\s*```console\n\$ minizinc --solver metas ([^\n]*?) ?\S+\.mzn\n([^`]*)```"
)
_WARNING = re.compile(r"^metas: warning: .*\n", re.M)


class Example(NamedTuple):
    model: str
    flags: list
    output: str
    warnings: str


def documented_examples():
    pages = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
    found = (match.groups() for page in pages for match in _EXAMPLE.finditer(page.read_text()))
    return [
        Example(model, flags.split(), _WARNING.sub("", shown), "".join(_WARNING.findall(shown)))
        for model, flags, shown in found
    ]


def blocks_of(page, language):
    blocks = re.findall(rf"```{language}\n(.*?)```", (ROOT / "docs" / page).read_text(), re.S)
    assert blocks
    return blocks
