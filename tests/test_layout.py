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


def test_the_kernel_and_the_solvers_know_only_what_lies_below_them():
    allowed = {
        "kernel": {"kernel"},
        "fd": {"kernel", "fd"},
        "linear": {"kernel", "linear"},
        "functions": {"functions"},
        "interval": {
            "kernel",
            "fd",
            "linear",
            "interval",
        },  # it shares fd's store, and polishes by LP
    }
    for module, text in sources().items():
        if module.startswith("metas.solvers.") and (folder := module.split(".")[2]) in allowed:
            used = {name.split(".")[1] for name in imports_of(text) if "." in name}
            assert used & allowed.keys() <= allowed[folder], module
