"""lf beside the compile, clang's analyzer and the floor."""

import sys
from typing import Any

from .. import peers, plots, real_programs
from ..process import Run
from ..runner import DEFAULT_CHECKS, Runner
from ..section import Measurements, Part, Rows, Settings
from ..tables import cell, count, cpu, divide, mean_of_ratios, memory, number, padded, percent, table, wall

CHECKS = {"null-deref": "null-deref", "default checks": DEFAULT_CHECKS}


def measure(runner: Runner, settings: Settings) -> Measurements:
    print("  clang -O2 -c and clang --analyze", file=sys.stderr, flush=True)
    for program, by_tool in peers.measure(settings, runner.jobs).items():
        bitcode, units = real_programs.bitcode(program), real_programs.units(program)
        sizes = {unit.key: (bitcode / f"{unit.key}.bc").stat().st_size for unit in units}
        floor = runner.tool(program, "--read-only")
        runs = {label: runner.lf(program, check=check) for label, check in CHECKS.items()}
        yield (
            program,
            {"lines": real_programs.lines(program), "sizes": sizes, "floor": floor, **by_tool, **runs},
        )


def compiler(row: dict[str, Any]) -> peers.Estimate:
    return peers.estimate_compile(row["compile"], row["sizes"])


def analyzer(row: dict[str, Any]) -> peers.Estimate:
    return peers.estimate_analyzer(row["clang"], row["compile"], row["sizes"])


def to_compile(row: dict[str, Any], label: str) -> float | None:
    return row[label].cpu / compiler(row).cpu if row[label].finished else None


def peer_cells(estimate: peers.Estimate, units: int) -> list[str]:
    shown = ("≥ " if estimate.stopped else "") + number(estimate.cpu)
    shown += f" ± {number(estimate.standard_error)}" if estimate.standard_error else ""
    sample = "all" if estimate.sampled == units else f"{estimate.sampled} of {units:,}"
    return [shown, sample + (f", {estimate.stopped} stopped" if estimate.stopped else "")]


def baselines(rows: Rows) -> str:
    header = ["Program", "Units", "Lines", "Floor, CPU s", "`clang -O2 -c`, CPU s", "Units compiled"]
    header += ["`clang --analyze`, CPU s", "Units analyzed"]
    lines = []
    for program, row in rows.items():
        units = len(row["sizes"])
        figures = [count(units), count(row["lines"]), cell(row["floor"], cpu)]
        lines.append(
            [program, *figures, *peer_cells(compiler(row), units), *peer_cells(analyzer(row), units)]
        )
    return table(header, lines)


def costs(rows: Rows, label: str) -> str:
    header = ["Program", "CPU s", "Elapsed s", "Peak MB", "÷ compile", "÷ `clang --analyze`", "÷ floor"]
    lines = []
    for program, row in rows.items():
        run: Run = row[label]
        if not run.finished:
            lines.append(padded([program, run.stopped], header))
            continue
        lines.append(
            [
                program,
                cell(run, cpu),
                cell(run, wall),
                cell(run, memory, count),
                number(to_compile(row, label)),
                ("≤ " if analyzer(row).stopped else "") + number(run.cpu / analyzer(row).cpu),
                number(divide(run.cpu, row["floor"].cpu if row["floor"].finished else None)),
            ]
        )
    mean = mean_of_ratios(to_compile(row, label) for row in rows.values())
    return table(header, [*lines, ["Geometric mean", "", "", "", number(mean), "", ""]])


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
    if any(len(row["clang"]) < len(row["sizes"]) for row in rows.values()):
        blocks.append(f"The samples are drawn with seed {settings.seed}; ± is one standard error.")
    if any(not run.finished for row in rows.values() for run in row["clang"].values()):
        blocks.append(f"`clang --analyze` was stopped after {settings.analyze_limit:g} s on one unit.")
    for label in CHECKS:
        blocks += [f"lf, {label}:", costs(rows, label), work(rows, label)]
    groups = {program: [to_compile(row, label) for label in CHECKS] for program, row in rows.items()}
    plot = plots.bars("CPU of lf ÷ CPU of clang -O2 -c", list(CHECKS), groups, (1, "the compile"))
    return Part(blocks, {"cost": plot})
