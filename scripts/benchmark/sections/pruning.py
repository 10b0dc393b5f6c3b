"""RQ2, and the costs of RQ1: what each pruning mode spends and saves."""

from collections.abc import Callable

from .. import plots
from ..process import Run
from ..runner import PRUNINGS, SOLVERS, Runner
from ..section import Measurements, Part, Rows, Settings
from ..tables import cell, count, mean, memory, number, percent, ratio, saving, table
from . import identity

MODES = PRUNINGS[1:]
# The averages of the paper's Table II.
PAPER_TIME_SAVED, PAPER_MEMORY_SAVED = 0.45, 0.27
# The runs of one solver, by program and mode.
Runs = dict[str, dict[str, Run]]


def measure(runner: Runner, settings: Settings) -> Measurements:
    for program in settings.programs:
        row = {}
        for solver in settings.solvers(program):
            row[solver] = {
                it: runner.lf(program, settings.time_limit, solver=solver, prune=it) for it in PRUNINGS
            }
        yield program, row


def identification(run: Run) -> float:
    return run.result["stats"]["seconds"]["contrib"]


def analysis(run: Run) -> float:
    """Identification and summaries: the paper too leaves out building the graph."""
    return identification(run) + run.result["stats"]["seconds"]["summaries"]


def stat(name: str) -> Callable[[Run], float]:
    return lambda run: run.result["stats"][name]


def with_savings(
    row: dict[str, Run], figure: Callable[[Run], float], form: Callable[[float], str]
) -> list[str]:
    cells = [cell(row["none"], figure, form)]
    for mode in MODES:
        saved = saving(row[mode], row["none"], figure)
        cells.append(cell(row[mode], figure, form) + ("" if saved is None else f" ({percent(saved)})"))
    return cells


def mean_savings(runs: Runs, figure: Callable[[Run], float]) -> list[str]:
    means = [mean(saving(row[mode], row["none"], figure) for row in runs.values()) for mode in MODES]
    return ["", *map(percent, means)]


def columns(*titles: str) -> list[str]:
    return [f"{title}, `{mode}`" for title in titles for mode in PRUNINGS]


def time_and_memory(runs: Runs) -> str:
    lines = []
    for program, row in runs.items():
        figures = with_savings(row, analysis, number) + with_savings(row, memory, count)
        lines.append([program, *figures, identity.verdict(row.values())])
    lines.append(["Mean saving", *mean_savings(runs, analysis), *mean_savings(runs, memory), ""])
    lines.append(
        ["The paper's", "", percent(PAPER_TIME_SAVED), "", "", percent(PAPER_MEMORY_SAVED), "", "yes"]
    )
    return table(["Program", *columns("Seconds", "Peak MB"), "Identical findings"], lines)


def effort(runs: Runs) -> str:
    header = ["Program", *(f"Identification s, `{mode}`" for mode in MODES)]
    lines = []
    for program, row in runs.items():
        counts = [
            with_savings(row, stat(name), count) for name in ("summaries", "solver_queries", "z3_queries")
        ]
        times = [cell(row[mode], identification) for mode in MODES]
        lines.append([program, *times, *(figure for figures in counts for figure in figures)])
    return table(header + columns("Summaries", "Solver calls", "Z3 queries"), lines)


def render(rows: Rows, _: Settings) -> Part:
    part = Part([])
    for solver in SOLVERS:
        if runs := {program: row[solver] for program, row in rows.items() if solver in row}:
            part.blocks += [f"With `--solver {solver}`:", time_and_memory(runs), effort(runs)]
        part.faults += [
            f"{program}: pruning changes the findings with --solver {solver}"
            for program, row in runs.items()
            if identity.verdict(row.values()) == identity.DIFFERENT
        ]
    choices = [(solver, mode) for solver in SOLVERS for mode in MODES]
    groups = {
        program: [
            ratio(row[it][mode], row[it]["none"], analysis) if it in row else None for it, mode in choices
        ]
        for program, row in rows.items()
    }
    title = "Time of identification and summaries ÷ that without pruning"
    series = [f"{mode}, {solver}" for solver, mode in choices]
    part.plots["pruning"] = plots.bars(title, series, groups, (1 - PAPER_TIME_SAVED, "the paper"))
    return part
