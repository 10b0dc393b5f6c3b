"""What is known to be true of the real programs: the bugs that were fixed later, and the judged findings."""

import csv
import tomllib
from dataclasses import dataclass
from pathlib import Path

from .findings import Finding, kind

FIXTURES = Path(__file__).resolve().parents[2] / "fixtures"


@dataclass(frozen=True)
class Bug:
    check: str
    function: str
    places: tuple[tuple[str, int], ...]

    def is_among(self, findings: list[Finding]) -> bool:
        """A finding of its kind has its source, its sink or a step on one of its lines."""
        return any(
            line == wanted and f"/{path}".endswith(f"/{file}")
            for finding in findings
            if kind(finding.check) == self.check
            for path, line in finding.lines
            for file, wanted in self.places
        )


@dataclass(frozen=True)
class Label:
    check: str
    place: str
    is_true: bool
    draw: str

    def fits(self, finding: Finding) -> bool:
        return kind(self.check) == kind(finding.check) and self.place in (finding.place, finding.sink)


def bugs(program: str) -> list[Bug]:
    path = FIXTURES / "bugs" / f"{program}.toml"
    found = []
    for bug in tomllib.loads(path.read_text())["bug"] if path.exists() else []:
        places = [(bug["file"], line) for line in bug["lines"]]
        places += [(file, int(line)) for file, _, line in (it.rpartition(":") for it in bug.get("also", []))]
        found.append(Bug(kind(bug["check"]), bug["function"], tuple(places)))
    return found


def labels(program: str) -> list[Label]:
    path = FIXTURES / "labels" / f"{program}.tsv"
    lines = path.read_text().splitlines() if path.exists() else []
    rows = csv.DictReader(lines, delimiter="\t", quoting=csv.QUOTE_NONE)
    return [Label(row["check"], row["place"], row["verdict"] == "true", row["draw"]) for row in rows]


def verdict(finding: Finding, judged: list[Label]) -> Label | None:
    """A verdict on the finding's own place comes before one on its sink."""
    fitting = [label for label in judged if label.fits(finding)]
    return min(fitting, key=lambda label: label.place != finding.place, default=None)
