"""Runs lf and the measuring tool. Sections that need the same run share it."""

import hashlib
import json
import sys
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from . import process, real_programs
from .process import Run

SOLVERS = ["z3", "tiered"]
PRUNINGS = ["none", "bfs", "cfl"]
DEFAULT_CHECKS = ""
# What bounds the runs whose cost is the result, so that a hang ends.
LONGEST_RUN = 3600.0


def digest_report(report: dict[str, Any]) -> dict[str, Any]:
    findings = report["findings"]
    sinks = {"{file}:{line}:{column}".format(**finding["sink"]) for finding in findings}
    return {
        "stats": report["stats"],
        "findings_hash": hashlib.sha256(json.dumps(findings, sort_keys=True).encode()).hexdigest(),
        "findings": len(findings),
        "shown": sum(finding["confidence"] != "low" for finding in findings),
        "sinks": sorted(sinks),
        "incomplete": len({entry["function"] for entry in report["incomplete"]}),
        "reasons": dict(Counter(entry["reason"] for entry in report["incomplete"])),
    }


def log(label: str, run: Run) -> None:
    outcome = run.stopped or f"{run.cpu:.2f} CPU s, {run.wall:.2f} s, {run.peak_mb:.0f} MB"
    print(f"  {label}: {outcome} {run.error}".rstrip(), file=sys.stderr, flush=True)


@dataclass
class Runner:
    lf_binary: Path
    tool_binary: Path
    jobs: int
    _finished: dict[tuple[str, ...], Run] = field(default_factory=dict)
    _stopped: dict[tuple[tuple[str, ...], float], Run] = field(default_factory=dict)

    def analyze(self, bitcode: Path, options: list[str], limit: float) -> Run:
        return self.analyze_in(bitcode.parent, [str(bitcode), *options], limit)

    def analyze_in(
        self,
        folder: Path,
        arguments: list[str],
        limit: float = LONGEST_RUN,
        *,
        cap_mb: float = process.MEMORY_LIMIT_MB,
    ) -> Run:
        """A fresh run of lf. Every run reports every confidence, so that any two can be compared."""
        command = [str(self.lf_binary), "analyze", "--format", "json", "--min-confidence", "low", *arguments]
        run, output = process.measure(command, folder, limit, ok=(0, 1), cap_mb=cap_mb)
        if run.finished:
            run.result = digest_report(json.loads(output))
        return run

    def lf(
        self,
        program: str,
        limit: float = LONGEST_RUN,
        *,
        check: str = "null-deref",
        jobs: int = 0,
        solver: str = "tiered",
        prune: str = "",
        engine: str = "",
    ) -> Run:
        chosen = {"--check": check, "--solver": solver, "--prune": prune, "--engine": engine}
        options = [f"-j{jobs or self.jobs}", *(f"{flag}={value}" for flag, value in chosen.items() if value)]
        bitcode = real_programs.bitcode(program)
        return self._once((program, "lf", *options), limit, lambda: self.analyze(bitcode, options, limit))

    def tool(self, program: str, option: str, limit: float = LONGEST_RUN) -> Run:
        def start() -> Run:
            bitcode = real_programs.bitcode(program)
            run, output = process.measure([self.tool_binary, bitcode, option], bitcode.parent, limit)
            run.result = json.loads(output) if run.finished else {}
            return run

        return self._once((program, "redundancy", option), limit, start)

    def _once(self, key: tuple[str, ...], limit: float, start: Callable[[], Run]) -> Run:
        if known := self._finished.get(key) or self._stopped.get((key, limit)):
            return known
        run = start()
        log(" ".join(key), run)
        if run.finished:
            self._finished[key] = run
        else:
            self._stopped[key, limit] = run
        return run
