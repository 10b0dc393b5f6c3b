"""lf beside the compile, clang's analyzer and the floor."""

import sys
from typing import Any

from .. import peers, plots, real_programs
from ..process import Run
from ..runner import DEFAULT_CHECKS, Runner
from ..section import Measurements, Part, Rows, Settings
from ..tables import cell, count, cpu, divide, memory, number, padded, percent, table, wall

CHECKS = {"null-deref": "null-deref", "default checks": DEFAULT_CHECKS}


def measure(runner: Runner, settings: Settings) -> Measurements:
    print("  clang -O2 -c and clang --analyze", file=sys.stderr, flush=True)
    for program, by_tool in peers.measure(settings, runner.jobs).items():
        lines = sum(unit.file.read_bytes().count(b"\n") for unit in real_programs.units(program))
        floor = runner.tool(program, "--read-only")
        runs = {label: runner.lf(program, check=check) for label, check in CHECKS.items()}
        yield program, {"lines": lines, "floor": floor, **by_tool, **runs}


def compile_cpu(row: dict[str, Any]) -> float:
    return sum(run.cpu for run in row["compile"].values())


def baselines(rows: Rows) -> str:
    header = [
        "Program",
        "Units",
        "Lines",
        "Floor, CPU s",
        "`clang -O2 -c`, CPU s",
        "`clang --analyze`, CPU s",
    ]
    lines = []
    for program, row in rows.items():
        analyzer, units = peers.estimate_analyzer(row["compile"], row["clang"]), len(row["compile"])
        shown = ("≥ " if analyzer.stopped else "") + number(analyzer.cpu)
        shown += f" ± {number(analyzer.standard_error)}" if analyzer.standard_error else ""
        sample = "all" if analyzer.sampled == units else f"{analyzer.sampled} of {units:,}"
        sample += f", {analyzer.stopped} stopped" if analyzer.stopped else ""
        figures = [count(units), count(row["lines"]), cell(row["floor"], cpu), number(compile_cpu(row))]
        lines.append([program, *figures, shown, sample])
    return table([*header, "Units analyzed"], lines)


def costs(rows: Rows, label: str) -> str:
    header = ["Program", "CPU s", "Elapsed s", "Peak MB", "÷ compile", "÷ `clang --analyze`", "÷ floor"]
    lines = []
    for program, row in rows.items():
        run: Run = row[label]
        if not run.finished:
            lines.append(padded([program, run.stopped], header))
            continue
        analyzer = peers.estimate_analyzer(row["compile"], row["clang"])
        lines.append(
            [
                program,
                cell(run, cpu),
                cell(run, wall),
                cell(run, memory, count),
                number(run.cpu / compile_cpu(row)),
                ("≤ " if analyzer.stopped else "") + number(run.cpu / analyzer.cpu),
                number(divide(run.cpu, row["floor"].cpu if row["floor"].finished else None)),
            ]
        )
    return table(header, lines)


def work(rows: Rows, label: str) -> str:
    header = ["Program", "Functions", "Vertices", "In V^N", "Summaries", "Z3 queries", "Findings"]
    header += ["With low confidence", "Incomplete functions"]
    lines = []
    for program, row in rows.items():
        if not (result := row[label].result):
            continue
        stats = result["stats"]
        lines.append(
            [
                program,
                count(stats["functions"]),
                count(stats["vertices"]),
                percent(divide(stats["necessary_vertices"], stats["vertices"])),
                count(stats["summaries"]),
                count(stats["z3_queries"]),
                count(result["shown"]),
                count(result["findings"]),
                f"{count(result['incomplete'])} ({percent(divide(result['incomplete'], stats['functions']), 2)})",
            ]
        )
    return table(header, lines)


def render(rows: Rows, settings: Settings) -> Part:
    blocks = [baselines(rows)]
    if any(len(row["clang"]) < len(row["compile"]) for row in rows.values()):
        blocks.append(f"The samples are drawn with seed {settings.seed}; ± is one standard error.")
    if any(not run.finished for row in rows.values() for run in row["clang"].values()):
        blocks.append(f"`clang --analyze` was stopped after {settings.analyze_limit:g} s on one unit.")
    for label in CHECKS:
        blocks += [f"lf, {label}:", costs(rows, label), work(rows, label)]
    groups = {
        program: [row[label].cpu / compile_cpu(row) if row[label].finished else None for label in CHECKS]
        for program, row in rows.items()
    }
    plot = plots.bars("CPU of lf ÷ CPU of clang -O2 -c", list(CHECKS), groups, (1, "the compile"))
    return Part(blocks, {"cost": plot})
