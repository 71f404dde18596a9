"""Draws docs/speed.png from the table of fixed searches in docs/benchmarks.md."""

from pathlib import Path

from matplotlib.figure import Figure

DOCS = Path(__file__).parent.parent / "docs"
SERIES = "Default", "--learning off"
BAR_HEIGHT = 0.4


def speed_ups() -> dict[str, list[float]]:
    page = (DOCS / "benchmarks.md").read_text(encoding="utf-8")
    table = page[page.index("| Model | Default |") :].split("\n\n")[0]
    rows = [line.strip("|").split("|") for line in table.splitlines()[2:]]
    return {model.strip(" *"): [float(r.strip(" *")) for r in ratios] for model, *ratios in rows}


def main() -> None:
    ratios = speed_ups()
    figure = Figure(figsize=(7, 8), layout="constrained")
    axes = figure.subplots()
    for column, label in enumerate(SERIES):
        places = [row + (column - 0.5) * BAR_HEIGHT for row in range(len(ratios))]
        widths = [each[column] - 1 for each in ratios.values()]
        axes.barh(places, widths, BAR_HEIGHT, left=1, label=label)
    axes.set(xscale="log", xlabel="Gecode's time / metas's")
    ticks = [1, 2, 5, 10, 20, 50]
    axes.set_xticks(ticks, map(str, ticks))
    axes.set_yticks(range(len(ratios)), ratios)
    axes.invert_yaxis()
    axes.legend()
    figure.savefig(DOCS / "speed.png", metadata={"Software": None})


if __name__ == "__main__":
    main()
