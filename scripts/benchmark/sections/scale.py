"""Many renamed copies of a program as one, beside a single copy."""

import sys
from math import ceil

from .. import copies, real_programs
from ..process import Run
from ..runner import Runner, log
from ..section import Measurements, Part, Rows, Settings
from ..tables import count, divide, number, padded, table

CAP_MB = 8 * 1024


def measure(runner: Runner, settings: Settings) -> Measurements:
    for program in settings.programs:
        lines = real_programs.lines(program)
        many = max(ceil(settings.scale_lines / lines), 2)
        print(f"  {program}: {many} copies", file=sys.stderr, flush=True)
        folders = [str(folder) for folder in copies.get(program, many, runner.jobs)]
        runs = {}
        for size in (1, many):
            arguments = [f"-j{runner.jobs}", *folders[:size]]
            runs[str(size)] = runner.analyze_in(real_programs.home(program), arguments, cap_mb=CAP_MB)
            log(f"{program} × {size}", runs[str(size)])
        yield program, {"lines": lines, "runs": runs}


def figures(run: Run, size: int, lines: int, one: Run) -> list[str]:
    if not run.finished:
        return [run.stopped]
    return [
        number(run.cpu),
        count(run.peak_mb),
        number(1e6 * run.cpu / lines),
        number(divide(run.cpu / size, one.cpu if one.finished else None)),
        count(run.result["stats"]["functions"]),
        count(run.result["findings"]),
    ]


def render(rows: Rows, _: Settings) -> Part:
    header = ["Program", "Copies", "Lines", "CPU s", "Peak MB", "CPU µs a line", "÷ one copy's"]
    header += ["Functions", "Findings"]
    body = []
    for program, row in rows.items():
        for size, run in row["runs"].items():
            lines = int(size) * row["lines"]
            measured = figures(run, int(size), lines, row["runs"]["1"])
            body.append(padded([program, size, count(lines), *measured], header))
    return Part([table(header, body)])
