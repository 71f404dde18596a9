"""Solves the engineering examples, and draws their solutions into docs/. It needs matplotlib."""

import json
import re
import subprocess
from pathlib import Path
from typing import Any

from matplotlib.axes import Axes
from matplotlib.figure import Figure

EXAMPLES = Path(__file__).parent
JUNCTIONS = [(-1.3, 0), (0, 0), (1, 1), (1, -1), (2, 0), (2, 2), (2, -2), (3, 1), (3, -1), (4, -1)]
JUNCTIONS += [(3, -2)]  # where they are drawn, as the model has no map


def solved(model: Path) -> dict[str, Any]:
    """The model's lists of data, and the variables of its optimum."""
    command = ["minizinc", "--solver", "metas", "--output-mode", "json", str(model)]
    printed = subprocess.run(command, capture_output=True, text=True, check=True).stdout
    lists = re.findall(r"(\w+) *= (\[[-\d., ]+\]);", model.read_text(encoding="utf-8"))
    solution = json.loads(printed.split("----------")[-2])
    return {**{name: json.loads(items) for name, items in lists}, **solution}


def ship_tour(axes: Axes, values: dict[str, Any]) -> None:
    places = list(zip(values["east"], values["north"], strict=True))
    arrow = {"arrowstyle": "->", "color": "tab:blue", "shrinkA": 9, "shrinkB": 9}
    for port, (x, y) in enumerate(places):
        to_x, to_y = places[values["next"][port] - 1]
        axes.annotate("", (to_x, to_y), (x, y), arrowprops=arrow)
        speed = f" {values['knots'][port]:.1f} kn"
        axes.text(0.4 * x + 0.6 * to_x, 0.4 * y + 0.6 * to_y, speed, size=8)
        is_urgent = values["due"][port] < values["due"][0]
        axes.plot(x, y, "o", markersize=16, color="orange" if is_urgent else "lightgrey")
        axes.text(x, y, str(port + 1), ha="center", va="center")
    axes.set(aspect="equal", xlabel="nautical miles east", ylabel="north")


def batch_plant(axes: Axes, values: dict[str, Any]) -> None:
    free_at = [0, 0, 0]
    for start, batch in sorted((start, batch) for batch, start in enumerate(values["start"])):
        reactor, duration = free_at.index(min(free_at)), values["duration"][batch]
        free_at[reactor], kelvin = start + duration, values["kelvin"][batch]
        colour = (1, 0.95 - (kelvin - 345) / 60, 0.4)
        axes.barh(reactor + 1, duration, 0.7, start, color=colour, edgecolor="black")
        label = f"{batch + 1}\n{kelvin:.0f} K"
        axes.text(start + duration / 2, reactor + 1, label, ha="center", va="center")
    axes.set(xlabel="hour", xticks=range(0, 25, 4), ylabel="reactor", yticks=[1, 2, 3])


def water_network(axes: Axes, values: dict[str, Any]) -> None:
    for pipe, bore in enumerate(values["bore"]):
        xs, ys = zip(JUNCTIONS[values["from"][pipe]], JUNCTIONS[values["to"][pipe]], strict=True)
        axes.plot(xs, ys, color="lightblue", linewidth=bore / 20)
        label = f"{bore} mm\n{values['flow'][pipe]:.0f} l/s"
        axes.text(sum(xs) / 2, sum(ys) / 2, label, size=8, ha="center", va="center")
    for (x, y), head, ground in zip(JUNCTIONS, values["head"], [0, *values["ground"]], strict=True):
        axes.plot(x, y, "o", markersize=24, color="lightgrey" if ground else "orange")
        axes.text(x, y, f"{head - ground:.0f} m", size=8, ha="center", va="center")
    axes.set_axis_off()


def main() -> None:
    for draw, height in ((ship_tour, 4.5), (batch_plant, 2.5), (water_network, 4)):
        figure = Figure(figsize=(6.5, height))
        draw(figure.subplots(), solved(EXAMPLES / f"{draw.__name__}.mzn"))
        picture = EXAMPLES.parent / "docs" / f"{draw.__name__.replace('_', '-')}.png"
        figure.savefig(picture, dpi=90, bbox_inches="tight", metadata={"Software": None})


if __name__ == "__main__":
    main()
