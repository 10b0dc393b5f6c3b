"""The cost of each hard shape, at a size and at ten times that size."""

import subprocess
import tempfile
from collections.abc import Callable
from pathlib import Path

from .. import plots, real_programs
from ..process import Run
from ..runner import Runner, log
from ..section import Measurements, Part, Rows, Settings
from ..shapes import SHAPES, Shape
from ..tables import cell, count, cpu, divide, memory, number, ratio, table

FACTOR = 10
# Short runs are noisy, so the cheapest of several counts.
REPEATS, SHORT_SECONDS = 5, 1.0
# Below this share of the start-up's cost, what a run costs beyond it is mostly noise.
LEAST_EXCESS = 0.5


def run_shape(runner: Runner, name: str, shape: Shape, size: int, limit: float) -> Run:
    with tempfile.TemporaryDirectory() as folder:
        source, bitcode = Path(folder) / f"{name}.c", Path(folder) / f"{name}.bc"
        shape.write(size, source)
        subprocess.run([*real_programs.PER_UNIT["frontend"], source, "-o", bitcode], check=True)
        runs: list[Run] = []
        while len(runs) < REPEATS and all(run.finished and run.cpu < SHORT_SECONDS for run in runs):
            runs.append(runner.analyze(bitcode, ["--check=null-deref", f"-j{runner.jobs}"], limit))
    best = min(runs, key=lambda run: (run.finished, run.cpu))
    log(f"{name} {size}", best)
    return best


def measure(runner: Runner, settings: Settings) -> Measurements:
    for name, shape in SHAPES.items():
        size = max(round(shape.size * settings.growth_scale), 2)
        sizes = {"least": 1, "small": size, "large": FACTOR * size}
        runs = {label: run_shape(runner, name, shape, it, settings.time_limit) for label, it in sizes.items()}
        yield name, {"size": size, **runs}


def growth(row: dict[str, Run], figure: Callable[[Run], float]) -> list[float | None]:
    """As measured, and without what the shape costs at size 1, which would hide growth."""
    least, small, large = (figure(row[label]) for label in ("least", "small", "large"))
    whole = ratio(row["large"], row["small"], figure)
    is_clear = whole is not None and small - least > LEAST_EXCESS * least
    return [whole, divide(large - least, small - least) if is_clear else None]


def outcome(run: Run) -> str:
    if not run.finished:
        return run.stopped
    words = [word for word, key in (("found", "findings"), ("cut short", "incomplete")) if run.result[key]]
    if not words and run.result["stats"]["cut_calls"]:
        return "missed, counted in `cut_calls`"
    return " and ".join(words) or "**missed**"


def render(rows: Rows, _: Settings) -> Part:
    header = ["Shape", "Sizes", "CPU s", "Growth", "Beyond start-up", "Peak MB", "Growth", "Beyond start-up"]
    lines = []
    for name, row in rows.items():
        line = [name, f"{count(row['size'])} / {count(FACTOR * row['size'])}"]
        for figure, form in ((cpu, number), (memory, count)):
            line.append(f"{cell(row['small'], figure, form)} / {cell(row['large'], figure, form)}")
            line += map(number, growth(row, figure))
        lines.append([*line, f"{outcome(row['small'])} / {outcome(row['large'])}"])
    groups = {name: [growth(row, cpu)[0], growth(row, memory)[0]] for name, row in rows.items()}
    plot = plots.bars("Cost of ten times the size", ["CPU", "peak memory"], groups, (FACTOR, "linear"))
    return Part([table([*header, "The bug"], lines)], {"growth": plot})
