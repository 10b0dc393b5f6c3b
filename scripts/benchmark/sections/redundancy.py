"""RQ1: how many summaries are redundant, and how many of those each mode identifies."""

from .. import plots
from ..process import Run
from ..runner import PRUNINGS, SOLVERS, Runner
from ..section import Measurements, Part, Rows, Settings
from ..tables import count, divide, mean, padded, percent, table

MODES = PRUNINGS[1:]
# The averages of the paper's Table I.
PAPER_REDUNDANT, PAPER_IDENTIFIED = 0.19, 0.79


def measure(runner: Runner, settings: Settings) -> Measurements:
    for program in settings.programs:
        solvers = settings.solvers(program)
        yield program, {it: runner.tool(program, f"--solver={it}", settings.time_limit) for it in solvers}


def shares(run: Run) -> list[float | None]:
    """The redundant share of all summaries, then each mode's identified share of the redundant ones."""
    if not run.finished:
        return [None] * (1 + len(MODES))
    counts = run.result
    identified = [divide(counts[mode]["identified"], counts["redundant"]) for mode in MODES]
    return [divide(counts["redundant"], counts["summaries"]), *identified]


def counts_table(runs: dict[str, Run]) -> str:
    header = ["Program", "Summaries", "On a path", "In a guard only", "Redundant"]
    header += [f"Identified by `{mode}`" for mode in MODES]
    lines = []
    for program, run in runs.items():
        if not run.finished:
            lines.append(padded([program, run.stopped], header))
            continue
        plain = [count(run.result[key]) for key in ("summaries", "on_paths", "in_conditions_only")]
        parts = [run.result["redundant"], *(run.result[mode]["identified"] for mode in MODES)]
        with_shares = [f"{count(part)} ({percent(it)})" for part, it in zip(parts, shares(run), strict=True)]
        lines.append([program, *plain, *with_shares])
    means = [percent(mean(column)) for column in zip(*map(shares, runs.values()), strict=True)]
    lines.append(["Mean", "", "", "", *means])
    lines.append(["The paper's mean", "", "", "", percent(PAPER_REDUNDANT), percent(PAPER_IDENTIFIED), ""])
    return table(header, lines)


def render(rows: Rows, _: Settings) -> Part:
    part = Part([])
    for solver in SOLVERS:
        if runs := {program: row[solver] for program, row in rows.items() if solver in row}:
            part.blocks += [f"With `--solver {solver}`:", counts_table(runs)]
        part.faults += [
            f"{program}: --prune {mode} --solver {solver} leaves out summaries that lie on a path"
            for program, run in runs.items()
            for mode in MODES
            if run.finished and run.result[mode]["lost_from_paths"]
        ]
    groups = {program: shares(row["tiered"])[1:] for program, row in rows.items()}
    title = "Share of the redundant summaries that are identified"
    part.plots["redundancy"] = plots.bars(title, MODES, groups, (PAPER_IDENTIFIED, "the paper"))
    return part
