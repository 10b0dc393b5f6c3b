"""The findings of a JSON report, as the scoreboard and the draws see them."""

import json
from dataclasses import dataclass
from pathlib import Path
from typing import Any

# Checks that can describe the same bug.
SAME_KIND = {"double-free": "use-after-free", "unchecked-result": "null-deref"}
FAILED_ALLOCATION = "an allocation fails"


def kind(check: str) -> str:
    return SAME_KIND.get(check, check)


@dataclass(frozen=True, order=True)
class Finding:
    check: str
    place: str
    sink: str
    level: str
    rule: str
    function: str
    message: str
    needs_failed_allocation: bool
    lines: tuple[tuple[str, int], ...]

    @property
    def is_default(self) -> bool:
        return self.level != "low"

    @property
    def row(self) -> str:
        """What identifies it in a committed list."""
        return f"{self.check}\t{self.place}\t{self.level}\t{self.rule}"


def short(place: dict[str, Any]) -> str:
    return f"{Path(place['file']).name}:{place['line']}"


def parse(finding: dict[str, Any]) -> Finding:
    # A report of lf 0.1.0 has neither `place` nor `rule`.
    end = finding["source" if finding["check"].endswith("-leak") else "sink"]
    place = finding.get("place", end)
    steps = [finding["source"], finding["sink"], *finding["trace"]]
    return Finding(
        check=finding["check"],
        place=short(place),
        sink=short(end),
        level=finding["confidence"],
        rule=finding.get("rule", ""),
        function=place["function"],
        message=" ".join(finding["message"].split()),
        needs_failed_allocation=FAILED_ALLOCATION in finding["witness"],
        lines=tuple((step["file"], step["line"]) for step in steps),
    )


def read(report: Path) -> list[Finding]:
    return sorted(map(parse, json.loads(report.read_bytes())["findings"]))


def mistakes(findings: list[Finding]) -> list[Finding]:
    """Findings that share a place are one mistake, which the most confident stands for."""
    best: dict[tuple[str, str], Finding] = {}
    for finding in sorted(findings, key=lambda it: ["high", "medium", "low"].index(it.level)):
        best.setdefault((kind(finding.check), finding.place), finding)
    return sorted(best.values())
