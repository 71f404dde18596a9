"""Table 1 of the Meta-S paper: all solutions of SEND + MORE = MONEY under ten strategies."""

import tempfile
from pathlib import Path

from measuring import best_of, executable_of, flatten

STRATEGIES = {
    "lazy": "lazy([unordered])",
    "lazy, ordered": "lazy([ordered])",
    "eager": "eager([unordered])",
    "eager, ordered": "eager([ordered])",
    "heuristic": "heuristic([unordered])",
    "heuristic, ordered": "heuristic([ordered])",
    "domain-eq-first": "eager([ordered, domain_eq_first])",
    "once-domain-eq-first": "eager([ordered, once_domain_eq_first])",
    "eager-solver-flow": "eager([ordered, solver_flow])",
    "heuristic-solver-flow": "heuristic([ordered, solver_flow])",
}
COUNTS = ("solutions", "clones", "weakProjections", "strongProjections")


def main() -> None:
    print("| Strategy | Seconds | Solutions | Clones | Weak | Strong |\n|---|--:|--:|--:|--:|--:|")
    with tempfile.TemporaryDirectory() as folder:
        for name, strategy in STRATEGIES.items():
            model = Path(folder, "a.mzn")
            model.write_text(f'include "send_more_money.mzn"; solve :: {strategy} satisfy;')
            flat = flatten("metas", [model], Path(folder, "a.fzn"))
            [run] = best_of(3, [executable_of("metas"), "-a", "-s", flat])
            counts = " | ".join(f"{run.statistic(count):.0f}" for count in COUNTS)
            print(f"| {name} | {run.statistic('solveTime'):.2f} | {counts} |", flush=True)


if __name__ == "__main__":
    main()
