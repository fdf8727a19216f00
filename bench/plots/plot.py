"""Draws a saved run as SVG files, and prints their paths."""

import argparse
import math
import sys
from pathlib import Path
from typing import Iterator, Optional

import matplotlib
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from saved_run import Row, Run, parse

# Okabe and Ito's colours, which the colour-blind can tell apart.
GREY, BLUE, ORANGE, GREEN = COLOURS = ("#666666", "#0072b2", "#d55e00", "#009e73")

# Text stays text, also between dollar signs. The white ground keeps it readable on a dark page.
matplotlib.rcParams.update({
    "svg.fonttype": "none", "svg.hashsalt": "txsync", "text.parse_math": False,
    "font.sans-serif": ["DejaVu Sans"], "axes.spines.top": False, "axes.spines.right": False,
    "axes.titlelocation": "left", "axes.titlesize": 10, "savefig.facecolor": "white",
    "xtick.minor.size": 0, "ytick.minor.size": 0,
})

RATE = "sections per µs"
BACKENDS = {"": {"mutex": "spinning mutex", "tml_lock": "tml_lock", "htm_lock": "htm_lock",
                 "cx_lock": "cx_lock"}}
NESTING = {f"shared counter taken {when}": {f"{kind}, number {when}": kind
                                            for kind in ("flat", "closed", "open")}
           for when in ("late", "halfway")}
# Title, unit, and the label of each line in each panel. Without panels, every line is drawn.
SIMULATED: dict[str, tuple[str, str, dict[str, dict[str, str]]]] = {
    "list": ("Linked list, 10% writes", RATE, BACKENDS),
    "list-reads": ("Linked list, 1% writes", RATE, BACKENDS),
    "rbtree": ("Red-black tree, 10% writes", RATE, BACKENDS),
    "counter": ("Shared counter", RATE, BACKENDS),
    "free-restarts": ("Restarts that cost nothing", RATE, {}),
    "alerts": ("tml_lock with alert-on-update", "speed over polling", {}),
    "contention": ("Contention policies", RATE, {}),
    "restarts": ("Contention policies", "restarts per section", {}),
    "urgent": ("Contention policies", "restarts per urgent section", {}),
    "nesting": ("Nesting on htm_lock", "speed over flat on one CPU", NESTING),
}
PLAIN_NAMES = {"cx_lock": "cx_lock, sections", "cx_lock:lock_guard": "cx_lock, held",
               "htm_lock": "htm_lock, sections", "tml_lock": "tml_lock, sections"}


def work_of(row: Row) -> str:
    return f"{row.work}, {row.threads} thread{'s' * (row.threads != 1)}"


def new_figure(title: str, note: str, width: float, height: float,
               panels: int = 1) -> tuple[Figure, list[Axes]]:
    figure = Figure(figsize=(width, height), layout="constrained")
    figure.suptitle(title, x=0.01, ha="left", weight="bold")
    figure.supxlabel(note, x=0.01, ha="left", size=9, color=GREY)
    return figure, list(figure.subplots(1, panels, sharey=True, squeeze=False)[0])


def label_rows(axes: Axes, labels: list[str]) -> None:
    axes.set_yticks(range(len(labels)), labels)
    axes.set_ylim(len(labels) - 0.4, -0.6)
    axes.tick_params(axis="y", length=0)


def draw_bars(axes: Axes, title: str, labels: list[str], ratios: list[float], most: float) -> None:
    colours = [BLUE if ratio >= 1.055 else ORANGE if ratio < 0.945 else GREY for ratio in ratios]
    axes.barh(range(len(ratios)), ratios, height=0.65, color=colours)
    axes.axvline(1, color="black", linewidth=0.8)
    for place, ratio in enumerate(ratios):
        axes.text(max(ratio, 1) + most / 50, place, f"{ratio:.2f}×", va="center")
    axes.set(title=title, xlim=(0, 1.2 * max(most, 1)))
    axes.set_xticks([1], ["as fast"])
    label_rows(axes, labels)


def headline(rows: list[Row], machine: str) -> Figure:
    gaps = " or ".join(f"{gap / 1000:g}" for gap in sorted({row.gap for row in rows}))
    note = f"{machine}. Threads do {gaps} µs of other work between operations."
    if any(row.work == "busy" for row in rows):
        note += "\nIn busy, an operation is 1 µs of work on separate data."
    figure, (swap, section) = new_figure("What txsync gains: longer is faster", note, 8,
                                         1.5 + 0.3 * len(rows), 2)
    labels = [work_of(row) for row in rows]
    most = max(max(row.swap, row.section) for row in rows)
    draw_bars(swap, "The swap:\ncx_lock against std::mutex", labels, [r.swap for r in rows], most)
    draw_bars(section, "Sections:\natomically against holding cx_lock", labels,
              [row.section for row in rows], most)
    return figure


def sections(rows: list[Row], against: str, machine: str) -> Figure:
    figure, (axes,) = new_figure(f"Speed of cx_lock sections against {against}", machine, 7,
                                 1.2 + 0.28 * len(rows))
    ratios = [row.median for row in rows]
    draw_bars(axes, "", [work_of(row) for row in rows], ratios, max(ratios))
    return figure


def dots(title: str, note: str, unit: str, labels: list[str], width: float,
         series: dict[str, list[Optional[float]]]) -> Figure:
    """A row for each label on a logarithmic axis, which leaves zeros out."""
    figure, (axes,) = new_figure(title, note, width, 1.7 + 0.25 * len(labels))
    for (name, values), colour, marker in zip(series.items(), COLOURS[1:], "oDs"):
        axes.plot([math.log10(value) if value else math.nan for value in values],
                  range(len(values)), marker, color=colour, label=name, markersize=5)
    low, high = axes.get_xlim()
    powers = range(math.floor(low), math.ceil(high) + 1)
    axes.set_xticks(powers, [f"{10.0 ** power:,g}" for power in powers])
    axes.set_xlabel(unit)
    axes.grid(color="#e4e4e4")
    axes.legend(ncol=3, loc="lower left", bbox_to_anchor=(0, 1), frameon=False, borderaxespad=0)
    label_rows(axes, labels)
    return figure


def latency(title: str, note: str, rows: list[Row], labels: list[str], width: float) -> Figure:
    return dots(title, note, "µs for one operation: further left is better", labels, width,
                {"median": [row.median for row in rows], "99.9th percentile": [r.tail for r in rows],
                 "longest": [row.longest for row in rows]})


def draw_lines(axes: Axes, rows: list[Row], labels: dict[str, str], most: float) -> None:
    counts = sorted({row.cpus for row in rows})
    ends = []
    for index, (series, label) in enumerate(labels.items()):
        points = sorted((counts.index(row.cpus), row.value) for row in rows if row.series == series)
        if points:
            colour = COLOURS[index % len(COLOURS)]
            axes.plot(*zip(*points), color=colour, linewidth=2)
            ends.append((points[-1][1], label, colour))
    height = -math.inf
    for value, label, colour in sorted(ends):
        height = max(value, height + most / 13)  # so that labels do not overlap
        axes.text(len(counts) - 0.9, height, label, color=colour, va="center")
    axes.set_xticks(range(len(counts)), [str(count) for count in counts])
    axes.set(xlabel="simulated CPUs", ylim=(0, 1.1 * most))


def simulated(name: str, rows: list[Row]) -> Figure:
    title, unit, panels = SIMULATED[name]
    panels = panels or {"": {row.series: row.series for row in rows}}
    drawn = [row.value for row in rows if any(row.series in each for each in panels.values())]
    figure, all_axes = new_figure(title, "Simulated, not measured on hardware.",
                                  4.5 + 1.75 * len(panels), 3.4, len(panels))
    all_axes[0].set_ylabel(unit)
    for axes, (subtitle, labels) in zip(all_axes, panels.items()):
        axes.set_title(subtitle)
        draw_lines(axes, rows, labels, max(drawn, default=0) or 1)
    return figure


def plots_of(run: Run) -> Iterator[tuple[str, Figure]]:
    machine = "; ".join(dict.fromkeys(row.text for row in run["machine"]))
    ratios, latencies = run["ratio"], run["latency"]
    if run["headline"]:
        yield "headline", headline(run["headline"], machine)
    for name, against in ("headline", "std::mutex"), ("stm", "best STM"):
        rows = [row for work in ("list", "rbtree", "counter", "apart", "busy", "reservations")
                for row in ratios if (row.ours, row.work, row.against) == ("cx_lock", work, against)]
        if rows and not run.get(name):
            yield name, sections(rows, against, machine)
    if ratios:
        labels = [f"{row.ours} {work_of(row)} vs {row.against}: {row.median:.2f}" for row in ratios]
        yield "floors", dots("Every ratio, with its floor and goal", machine, "speed over the rival's",
                             labels, 13, {"measured": [row.median for row in ratios],
                                          "floor": [row.floor for row in ratios],
                                          "goal": [row.goal for row in ratios]})
    if latencies:
        # Two threads have a core each, so the times are the lock's and not the scheduler's.
        work = work_of(max(latencies, key=lambda row: (row.threads == 2, row.work == "rbtree")))
        rows = [row for row in latencies if work_of(row) == work]
        labels = [PLAIN_NAMES.get(row.subject, row.subject) for row in rows]
        yield "latency", latency(f"Latency: {work}", machine, rows, labels, 7)
        labels = [f"{row.subject} {work_of(row)}: fairness {row.fairness:.2f}, "
                  f"speed {row.throughput:.2f}" for row in latencies]
        yield "latency-all", latency("Latency and fairness", machine, latencies, labels, 12)
    for name in dict.fromkeys(row.plot for row in run["simulated"]):
        if name not in SIMULATED:
            raise ValueError(f"no simulated plot is named {name!r}; try {', '.join(SIMULATED)}")
        yield name, simulated(name, [row for row in run["simulated"] if row.plot == name])


def main(arguments: list[str]) -> int:
    parser = argparse.ArgumentParser("bench/run", description=__doc__, allow_abbrev=False)
    parser.add_argument("--plot", metavar="FILE", type=Path, required=True)
    parser.add_argument("--into", metavar="DIR", type=Path, required=True)
    asked = parser.parse_args(arguments)
    try:
        plots = dict(plots_of(parse(asked.plot.read_bytes(), str(asked.plot))))
        asked.into.mkdir(parents=True, exist_ok=True)
        for name, figure in plots.items():
            figure.savefig(asked.into / f"{name}.svg", metadata={"Date": None, "Creator": None})
            print(asked.into / f"{name}.svg")
    except (ValueError, OSError) as error:
        print(f"error: {error}", file=sys.stderr)
        return 2 if isinstance(error, ValueError) else 1
    return 0


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
