"""Whether pruning or the number of threads changes a finding of the default checks."""

from collections.abc import Iterable

from ..process import Run
from ..runner import DEFAULT_CHECKS, Runner
from ..section import Measurements, Part, Rows, Settings
from ..tables import MISSING, cell, count, table

DIFFERENT = "**no**"


def measure(runner: Runner, settings: Settings) -> Measurements:
    many = max(runner.jobs, 2)
    choices = [("", many), ("none", many), ("bfs", many), ("cfl", 1)]
    for program in settings.programs:
        runs = {}
        for prune, jobs in choices:
            label = f"`--prune {prune} -j {jobs}`" if prune else f"`-j {jobs}`"
            runs[label] = runner.lf(
                program, settings.time_limit, check=DEFAULT_CHECKS, prune=prune, jobs=jobs
            )
        yield program, runs


def verdict(runs: Iterable[Run]) -> str:
    """Compares the runs that finished: every finding, with its confidence, message and trace."""
    hashes = [run.result["findings_hash"] for run in runs if run.finished]
    if len(hashes) < 2:
        return MISSING
    return "yes" if len(set(hashes)) == 1 else DIFFERENT


def render(rows: Rows, _: Settings) -> Part:
    lines = []
    for program, runs in rows.items():
        findings = [cell(run, lambda run: run.result["findings"], count) for run in runs.values()]
        lines.append([program, *findings, verdict(runs.values())])
    header = ["Program", *(f"Findings, {label}" for label in next(iter(rows.values()))), "Identical"]
    faults = [f"{line[0]}: the findings differ" for line in lines if line[-1] == DIFFERENT]
    return Part([table(header, lines)], faults=faults)
