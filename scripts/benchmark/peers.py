"""The cost of `clang -O2 -c` and of `clang --analyze` on the real programs."""

import random
import tempfile
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from math import sqrt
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


def measure(settings: Settings, jobs: int) -> dict[str, dict[str, dict[str, Run]]]:
    """Each unit's run, by program and tool. One queue, largest first, keeps every core busy to the end."""
    queue = []
    for program in settings.programs:
        units = real_programs.units(program)
        size = min(settings.analyze_sample or len(units), len(units))
        sample = random.Random(f"{settings.seed} {program}").sample(units, size)
        queue += [(program, "clang", unit, settings.analyze_limit) for unit in sample]
        queue += [(program, "compile", unit, LONGEST_RUN) for unit in units]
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


def estimate_analyzer(compiled: dict[str, Run], analyzed: dict[str, Run]) -> Estimate:
    """The ratio estimator: the analyzer's CPU per second of compile in the sample, times the whole compile."""
    pairs = [(run.cpu, compiled[key].cpu) for key, run in analyzed.items()]
    sampled, units = len(pairs), len(compiled)
    rate = sum(analyzing for analyzing, _ in pairs) / sum(compiling for _, compiling in pairs)
    error = None
    if 1 < sampled < units:
        variance = sum((analyzing - rate * compiling) ** 2 for analyzing, compiling in pairs) / (sampled - 1)
        error = units * sqrt((1 - sampled / units) * variance / sampled)
    stopped = sum(not run.finished for run in analyzed.values())
    return Estimate(rate * sum(run.cpu for run in compiled.values()), error, sampled, stopped)
