"""RQ3: the path-sensitive engine against path-insensitive tabulation."""

from ..process import Run
from ..runner import SOLVERS, Runner
from ..section import Measurements, Part, Rows, Settings
from ..tables import cell, count, cpu, divide, mean, memory, number, percent, ratio, table

# Light-Fusion against PhASAR: time, memory, PhASAR's sinks that are safe, its own that PhASAR reports.
PAPER = ["1.4", "6.95", "90%", "92%"]


def measure(runner: Runner, settings: Settings) -> Measurements:
    for program in settings.programs:
        row = {
            solver: runner.lf(program, settings.time_limit, solver=solver)
            for solver in settings.solvers(program)
        }
        yield program, row | {"top-down": runner.lf(program, settings.time_limit, engine="top-down")}


def sink_count(run: Run) -> float:
    return len(run.result["sinks"])


def comparison(own: Run, top_down: Run) -> list[float | None]:
    """The figures that `PAPER` lists."""
    if not (own.finished and top_down.finished):
        return [None] * len(PAPER)
    feasible, reached = set(own.result["sinks"]), set(top_down.result["sinks"])
    shares = [divide(len(reached - feasible), len(reached)), divide(len(feasible & reached), len(feasible))]
    return [ratio(own, top_down, cpu), ratio(own, top_down, memory), *shares]


def comparison_cells(figures: list[float | None]) -> list[str]:
    return [*map(number, figures[:2]), *map(percent, figures[2:])]


def engines_table(pairs: dict[str, tuple[Run, Run]]) -> str:
    header = ["Program", "CPU s", "Peak MB", "Sinks", "CPU ÷ top-down", "Memory ÷ top-down"]
    header += ["Top-down's sinks not reported", "Own sinks that top-down reports"]
    figures = [(cpu, number), (memory, count), (sink_count, count)]
    lines = []
    for program, (own, top_down) in pairs.items():
        plain = [f"{cell(own, it, form)} / {cell(top_down, it, form)}" for it, form in figures]
        lines.append([program, *plain, *comparison_cells(comparison(own, top_down))])
    means = [mean(column) for column in zip(*(comparison(*pair) for pair in pairs.values()), strict=True)]
    blank = [""] * len(figures)
    return table(
        header, [*lines, ["Mean", *blank, *comparison_cells(means)], ["The paper's", *blank, *PAPER]]
    )


def render(rows: Rows, _: Settings) -> Part:
    blocks = []
    for solver in SOLVERS:
        if pairs := {
            program: (row[solver], row["top-down"]) for program, row in rows.items() if solver in row
        }:
            blocks += [f"With `--solver {solver}`; a pair is bottom-up / top-down:", engines_table(pairs)]
    return Part(blocks)
