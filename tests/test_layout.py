import ast
import graphlib

from metas.solvers.kernel.cache import sources

LAYERS = ["fzn_backend", "annotations", "meta", "solvers"]
MODULES = {name: text for name, text in sources().items() if {*name.split(".")[1:2]} & {*LAYERS}}


def imports_of(module):
    """Those inside functions and for type checking count too."""
    found = set()
    for node in ast.walk(ast.parse(MODULES[module])):
        if isinstance(node, ast.ImportFrom):
            named = [f"{node.module}.{alias.name}" for alias in node.names]
            found |= {name if name in MODULES else node.module for name in named}
        elif isinstance(node, ast.Import):
            found |= {alias.name for alias in node.names}
    return found & MODULES.keys()


IMPORTS = {module: imports_of(module) for module in MODULES}


def folder_of(module, depth):
    return module.split(".")[depth]


def test_imports_point_down():
    for module, imported in IMPORTS.items():
        for other in imported:
            assert LAYERS.index(folder_of(other, 1)) >= LAYERS.index(folder_of(module, 1)), module


def test_imports_form_no_circle():
    assert len([*graphlib.TopologicalSorter(IMPORTS).static_order()]) == len(MODULES)


def test_no_combinator_knows_another():
    for module, imported in IMPORTS.items():
        if module.startswith("metas.annotations.combinators."):
            assert not [name for name in imported if "combinators" in name], module


def test_the_solvers_know_only_what_lies_below_them():
    order = ["kernel", "store", "fd", "learning", "local", "linear", "interval"]
    for module, imported in IMPORTS.items():
        if module.startswith("metas.solvers.") and folder_of(module, 2) in order:
            used = {folder_of(name, 2) for name in imported} & {*order}
            assert used <= {*order[: order.index(folder_of(module, 2)) + 1]}, module
