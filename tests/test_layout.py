import re

from metas.solvers.kernel.cache import sources

LAYERS = ["fzn_backend", "annotations", "meta", "solvers"]


def imports_of(text):
    return re.findall(r"^\s*(?:from|import) metas\.([\w.]+)", text.decode(), re.M)


def test_imports_point_down():
    for module, text in sources().items():
        for imported in imports_of(text):
            assert LAYERS.index(imported.split(".")[0]) >= LAYERS.index(module.split(".")[1]), (
                module
            )


def test_no_combinator_knows_another():
    for module, text in sources().items():
        if module.startswith("metas.annotations.combinators."):
            assert not [name for name in imports_of(text) if "combinators" in name], module
