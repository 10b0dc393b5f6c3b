"""Two threads against one, and what more cores would give."""

from .. import plots
from ..process import Run
from ..runner import Runner
from ..section import Measurements, Part, Rows, Settings
from ..tables import MISSING, cell, cpu, number, padded, ratio, table, wall

CORES = [2, 16, 64]


def measure(runner: Runner, settings: Settings) -> Measurements:
    for program in settings.programs:
        yield program, {"one": runner.lf(program, jobs=1), "two": runner.lf(program, jobs=2)}


def speedups(work: float, serial: float, critical_path: float, cores: int) -> tuple[float, float]:
    """The least that a greedy schedule gives, by Brent's bound, and the most that any schedule can."""
    parallel = max(work - serial, critical_path)
    slowest = serial + critical_path + (parallel - critical_path) / cores
    fastest = serial + max(critical_path, parallel / cores)
    return (serial + parallel) / slowest, (serial + parallel) / fastest


def projection(run: Run) -> list[str]:
    stats = run.result.get("stats", {})
    if "critical_path_microseconds" not in stats:
        return [MISSING]
    serial, critical_path = stats["serial_microseconds"] / 1e6, stats["critical_path_microseconds"] / 1e6
    ranges = [speedups(run.cpu, serial, critical_path, cores) for cores in CORES]
    return [number(serial), number(critical_path), *(f"{least:.1f} to {most:.1f}" for least, most in ranges)]


def render(rows: Rows, _: Settings) -> Part:
    header = ["Program", "`-j 1`, s", "`-j 2`, s", "Speed-up", "Work, CPU s", "Serial, s", "Critical path, s"]
    header += [f"Projected, {cores} cores" for cores in CORES]
    measured = {program: ratio(row["one"], row["two"], wall) for program, row in rows.items()}
    lines = []
    for program, row in rows.items():
        times = [cell(row["one"], wall), cell(row["two"], wall), number(measured[program])]
        lines.append(padded([program, *times, cell(row["one"], cpu), *projection(row["one"])], header))
    groups = {program: [speedup] for program, speedup in measured.items()}
    plot = plots.bars("Speed-up of two threads over one", ["null-deref"], groups, (2, "perfect"))
    return Part([table(header, lines)], {"threads": plot})
