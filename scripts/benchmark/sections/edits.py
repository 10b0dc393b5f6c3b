"""`lf analyze --since HEAD` after an edit of one function, beside a full run."""

import random
from dataclasses import asdict
from statistics import median
from typing import Any

from .. import worktree
from ..process import Run
from ..runner import Runner, log
from ..section import Measurements, Part, Rows, Settings
from ..tables import MISSING, cell, count, cpu, divide, number, percent, table
from .identity import DIFFERENT, verdict

SINCE = ["--since", "HEAD"]


def measure_program(program: str, runner: Runner, settings: Settings) -> dict[str, Any]:
    def run(label: str, options: list[str]) -> Run:
        done = runner.analyze_in(tree.root, [f"-j{runner.jobs}", *options])
        log(f"{program} {label}", done)
        return done

    draw, edits = random.Random(f"{settings.seed} {program}"), {}
    with worktree.temporary(program, runner.lf_binary, runner.jobs) as tree:
        # The first run also moves the capture and fills its caches, which would flatter the shares.
        first, full = run("first", []), run("full", [])
        for index in range(settings.edits):
            edit = tree.edit(draw)
            runs = {"since": run(f"{edit.function} --since", SINCE)}
            if index < settings.compared_edits:
                runs["whole"] = run(f"{edit.function} whole", [*SINCE, "--prune", "bfs"])
            edits[str(index + 1)] = {**asdict(edit), "runs": runs}
            tree.commit()
    return {"first": first, "full": full, "edits": edits}


def measure(runner: Runner, settings: Settings) -> Measurements:
    for program in settings.programs:
        yield program, measure_program(program, runner, settings)


def shares(edit: dict[str, Any], full: Run) -> list[float | None]:
    """Of the full run's CPU, with the compile of the edited unit and without."""
    since: Run = edit["runs"]["since"]
    whole = full.cpu if full.finished and since.finished else None
    return [divide(since.cpu, whole), divide(since.cpu - edit["compile_cpu"], whole)]


def overview(rows: Rows) -> str:
    header = ["Program", "First run, CPU s", "Full run, CPU s", "Edits", "Median ÷ full run"]
    lines = []
    for program, row in rows.items():
        edits = row["edits"].values()
        known = [both for edit in edits if None not in (both := shares(edit, row["full"]))]
        medians = [percent(median(column), 1) for column in zip(*known, strict=True)] or [MISSING] * 2
        compared = [word for edit in edits if (word := verdict(edit["runs"].values())) != MISSING]
        same = f"{len(compared) - compared.count(DIFFERENT)} of {len(compared)}" if compared else MISSING
        lines.append(
            [program, cell(row["first"], cpu), cell(row["full"], cpu), count(len(known)), *medians, same]
        )
    return table([*header, "Without the compile", "Identical"], lines)


def render(rows: Rows, settings: Settings) -> Part:
    header = ["Program", "Function", "CPU s", "Compile, CPU s", "÷ full run", "Without the compile"]
    lines = []
    for program, row in rows.items():
        for edit in row["edits"].values():
            since: Run = edit["runs"]["since"]
            lines.append(
                [
                    program,
                    f"`{edit['function']}`",
                    cell(since, cpu),
                    number(edit["compile_cpu"]),
                    *(percent(share, 1) for share in shares(edit, row["full"])),
                    cell(since, lambda run: run.result["findings"], count),
                    verdict(edit["runs"].values()),
                ]
            )
    faults = [
        f"{it[0]}: the findings differ after the edit of {it[1]}" for it in lines if it[-1] == DIFFERENT
    ]
    each = table([*header, "Findings", "Identical"], lines)
    return Part([overview(rows), f"The edits are drawn with seed {settings.seed}:", each], faults=faults)
