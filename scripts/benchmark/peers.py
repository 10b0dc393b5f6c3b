"""The cost of `clang -O2 -c` and of `clang --analyze` on the real programs."""

import random
import tempfile
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from math import hypot, sqrt
from pathlib import Path
from typing import Any

from . import process, real_programs
from .process import Run
from .runner import LONGEST_RUN
from .section import Settings

# A peer is one process, whose peak the kernel knows, so it is looked at only for its time limit.
WATCH_SECONDS = 0.25


@dataclass
class Estimate:
    cpu: float
    standard_error: float | None  # `None` if nothing was sampled, or only one unit
    sampled: int
    stopped: int  # units that count with the CPU that they had used, which makes `cpu` too low


def samples(program: str, settings: Settings) -> tuple[list[Any], list[Any]]:
    """The units to analyze and those to compile, which include them."""
    units, draw = real_programs.units(program), random.Random(f"{settings.seed} {program}")
    analyzed = draw.sample(units, min(settings.analyze_sample or len(units), len(units)))
    others = [unit for unit in units if unit not in analyzed]
    draw.shuffle(others)
    size = settings.compile_sample.get(program, settings.compile_sample.get("")) or len(units)
    return analyzed, analyzed + others[: max(size - len(analyzed), 0)]


def measure(settings: Settings, jobs: int) -> dict[str, dict[str, dict[str, Run]]]:
    """Each unit's run, by program and tool. One queue, largest first, keeps every core busy to the end."""
    queue = []
    for program in settings.programs:
        analyzed, compiled = samples(program, settings)
        queue += [(program, "clang", unit, settings.analyze_limit) for unit in analyzed]
        queue += [(program, "compile", unit, LONGEST_RUN) for unit in compiled]
    queue.sort(key=lambda job: -job[2].file.stat().st_size)

    def run(job: tuple[str, str, Any, float]) -> Run:
        _, tool, unit, limit = job
        with tempfile.TemporaryDirectory() as out:
            command = [*real_programs.PER_UNIT[tool], *unit.flags, unit.file, "-o", Path(out) / "unit"]
            done, _ = process.measure(command, unit.folder, limit, period=WATCH_SECONDS)
        if done.error:
            raise SystemExit(f"{tool} failed on {unit.file} with {done.error}")
        return done

    runs: dict[str, dict[str, dict[str, Run]]] = {name: {} for name in settings.programs}
    with ThreadPoolExecutor(jobs) as pool:
        try:
            for (program, tool, unit, _), done in zip(queue, pool.map(run, queue), strict=True):
                runs[program].setdefault(tool, {})[unit.key] = done
        finally:
            pool.shutdown(wait=False, cancel_futures=True)
            process.stop_all()
    return runs


def extrapolate(runs: dict[str, Run], weights: dict[str, float], total_weight: float, units: int) -> Estimate:
    """The ratio estimator: the CPU per weight in the sample, times the weight of all units."""
    pairs = [(run.cpu, weights[key]) for key, run in runs.items()]
    sampled = len(pairs)
    rate = sum(cpu for cpu, _ in pairs) / sum(weight for _, weight in pairs)
    error = None
    if 1 < sampled < units:
        variance = sum((cpu - rate * weight) ** 2 for cpu, weight in pairs) / (sampled - 1)
        error = units * sqrt((1 - sampled / units) * variance / sampled)
    return Estimate(rate * total_weight, error, sampled, sum(not run.finished for run in runs.values()))


def estimate_compile(compiled: dict[str, Run], sizes: dict[str, float]) -> Estimate:
    """`sizes` are of each unit's bitcode, which unlike its source grows with what the headers add."""
    return extrapolate(compiled, sizes, sum(sizes.values()), len(sizes))


def estimate_analyzer(
    analyzed: dict[str, Run], compiled: dict[str, Run], sizes: dict[str, float]
) -> Estimate:
    whole = estimate_compile(compiled, sizes)
    estimate = extrapolate(analyzed, {key: run.cpu for key, run in compiled.items()}, whole.cpu, len(sizes))
    if estimate.standard_error and whole.standard_error:
        inherited = whole.standard_error * estimate.cpu / whole.cpu
        estimate.standard_error = hypot(estimate.standard_error, inherited)
    return estimate
