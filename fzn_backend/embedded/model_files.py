"""The files that `minizinc` is given for a model and its data from Python."""

from __future__ import annotations

import difflib
import json
import os
import warnings
from collections.abc import Iterable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

from metas import mznlib
from metas.fzn_backend.embedded.declarations import (
    Declaration,
    declarations_in,
    defined_variables,
    unprinted_variables,
)
from metas.fzn_backend.embedded.dzn_values import assignment, is_misread_in_json
from metas.fzn_backend.embedded.json_values import to_json
from metas.solvers.errors import ModelError

DataPart = Mapping[str, Any] | str | os.PathLike[str]
Data = DataPart | Sequence[DataPart] | None

# The standard library's own parameters, and what MiniZinc takes for comments in JSON.
UNCHECKED_PREFIXES = "mzn_", "fzn_", "_"


class ModelFiles:
    def __init__(self, model: str | os.PathLike[str], data: Data, folder: Path) -> None:
        """What is not a file yet is written into `folder`."""
        self._folder = folder
        parts = _parts_of(data)
        if not isinstance(model, str | os.PathLike):
            raise ModelError(f"a model must be a text or a path, not {model!r}")
        self.paths = [self._write("model.mzn", model) if isinstance(model, str) else _path(model)]
        self.paths += [_path(part) for part in parts if not isinstance(part, Mapping)]
        models = [self.paths[0], *(path for path in self.paths if path.suffix == ".mzn")]
        declarations = declarations_in(
            dict.fromkeys(models), [Path.cwd(), *map(Path, mznlib.__path__)]
        )
        self._declarations = declarations
        self._declared = {d.name: d for d in declarations if not d.name.endswith("(")}

        # MiniZinc ignores an unknown key in JSON. A file may serve several models, hence no error.
        for path in self.paths:
            for complaint in self._unknown(_keys_in(path)):
                warnings.warn(f"{path.name}: {complaint}", stacklevel=4)
        if self.paths[0].is_file():  # else MiniZinc names the real fault
            for number, values in enumerate(part for part in parts if isinstance(part, Mapping)):
                self.paths += self._write_data(f"data{number or ''}", values)

        # A declaration cannot be annotated from another file, so a copy of each is printed.
        self.copies = {f"metas_copy_{n}": x for n, x in enumerate(defined_variables(declarations))}
        items = [f"any: {copy} :: output = '{name}';\n" for copy, name in self.copies.items()]
        self.paths.append(self._write("defined_variables.mzn", "".join(items)))

    def name_variables(self) -> None:
        """Have the FlatZinc name the variables that it would not print, in `metas_named` items."""
        items = map(_naming, unprinted_variables(self._declarations))
        text = "\n".join(['include "metas_named.mzn";', *items])
        self.paths.append(self._write("named_variables.mzn", text))

    def _write(self, name: str, text: str) -> Path:
        (self._folder / name).write_text(text, encoding="utf-8")
        return self._folder / name

    def _write_data(self, stem: str, values: Mapping[str, Any]) -> list[Path]:
        if complaints := [*self._unknown(values)]:
            raise ModelError("; ".join(complaints))
        document, assignments = {}, []
        for name, given in values.items():
            declaration = self._declared.get(name, Declaration(name, [], [], set(), None))
            try:
                value = to_json(given, names_members=not {"string", "enum"} & {*declaration.type})
                if name in self._declared and is_misread_in_json(value):
                    assignments.append(assignment(name, value, declaration.index_sets))
                else:
                    document[name] = value
            except ModelError as error:
                raise ModelError(f"the data for {name}: {error}") from None
        paths = [self._write(f"{stem}.dzn", "".join(assignments))]
        if document:  # MiniZinc 2.6 refuses an empty one
            paths.append(self._write(f"{stem}.json", json.dumps(document, ensure_ascii=False)))
        return paths

    def _unknown(self, keys: Iterable[object]) -> Iterator[str]:
        for key in keys:
            if key not in self._declared and not str(key).startswith(UNCHECKED_PREFIXES):
                near = difflib.get_close_matches(str(key), self._declared, n=1)
                hint = f" (did you mean {near[0]!r}?)" if near else ""
                yield f"the data give {key!r}, which the model does not declare{hint}"


def _naming(declaration: Declaration) -> str:
    x, count = f"'{declaration.name}'", len(declaration.index_sets)
    if not count:
        return f'constraint metas_named("{declaration.name}", {x});'
    indices = [f"metas_index_{n}" for n in range(1, count + 1)]
    sets = ["index_set"] if count == 1 else [f"index_set_{n + 1}of{count}" for n in range(count)]
    loops = ", ".join(f"{i} in {of}({x})" for i, of in zip(indices, sets, strict=True))
    name = declaration.name + "[" + ",".join(f"\\({i} + 0)" for i in indices) + "]"
    return f'constraint forall({loops})(metas_named("{name}", {x}[{", ".join(indices)}]));'


def _parts_of(data: Data) -> list[DataPart]:
    parts: list[Any] = [] if data is None else [*data] if isinstance(data, list | tuple) else [data]
    for part in parts:
        if not isinstance(part, Mapping | str | os.PathLike):
            raise ModelError(f"data must be a dictionary, a path or a list of these, not {part!r}")
    return parts


def _path(file: str | os.PathLike[str]) -> Path:
    return Path(os.path.abspath(file))


def _keys_in(path: Path) -> list[str]:
    """Those of a JSON file. If it cannot be read, MiniZinc will say why."""
    try:
        document = json.loads(path.read_bytes()) if path.suffix == ".json" else {}
    except (OSError, ValueError, RecursionError):
        return []
    return [*document] if isinstance(document, dict) else []
