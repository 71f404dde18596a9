"""Finds instances in a folder of MiniZinc models, or reads a list of them."""

import re
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple


class Instance(NamedTuple):
    name: str
    files: list[Path]

    @property
    def sign(self) -> int:
        """The objective times this is minimised."""
        text = re.sub(r"%.*", "", self.files[0].read_text(errors="replace"))
        return -1 if re.search(r"\bmaximize\b", text) else 1


def instances_in(root: Path, per_folder: int) -> Iterator[Instance]:
    for folder in sorted({model.parent for model in root.rglob("*.mzn")}):
        models = sorted(folder.glob("*.mzn"))
        data = sorted(path for path in folder.rglob("*") if path.suffix in (".dzn", ".json"))
        data = [path for path in data if path.name != "metadata.json"]
        choices = [[models[0], path] for path in data] or [[model] for model in models]
        for files in choices[:per_folder]:
            yield Instance(str(files[-1].relative_to(root).with_suffix("")), files)


def instances_listed(root: Path, listing: Path) -> Iterator[Instance]:
    """Each line names a model and perhaps its data, below `root`. A comment starts with #."""
    for line in listing.read_text().splitlines():
        if names := line.partition("#")[0].split():
            yield Instance(Path(names[0]).parent.name, [root / name for name in names])
