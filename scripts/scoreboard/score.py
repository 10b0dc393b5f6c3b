"""One program's run, and the tables that the runs add up to."""

from collections import Counter
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from pathlib import Path

from . import truth
from .findings import Finding, mistakes


@dataclass
class Run:
    program: str
    findings: list[Finding]
    cpu_seconds: float
    functions: int
    incomplete: int

    def __post_init__(self) -> None:
        self.shown = [finding for finding in self.findings if finding.is_default]
        self.mistakes = mistakes(self.findings)
        self.labels = truth.labels(self.program)

    @property
    def committed(self) -> Path:
        return truth.FIXTURES / "findings" / f"{self.program}.tsv"

    def rows(self) -> list[str]:
        return [finding.row for finding in mistakes(self.shown)]

    def word(self, finding: Finding) -> str:
        label = truth.verdict(finding, self.labels)
        return "unjudged" if label is None else str(label.is_true).lower()

    def changes(self) -> list[str]:
        """The default findings that came and went, each with its verdict."""
        lines = self.committed.read_text().splitlines() if self.committed.exists() else []
        before = {tuple(line.split("\t")[:2]) for line in lines}
        now = {(finding.check, finding.place): finding for finding in mistakes(self.shown)}
        judged = {(label.check, label.place): str(label.is_true).lower() for label in self.labels}
        came = [f"+ {self.word(it)} {it.row} {it.message}" for key, it in now.items() if key not in before]
        went = [f"- {judged.get((c, p), 'unjudged')} {c}\t{p}" for c, p in sorted(before - set(now))]
        return [f"{self.program} {line}" for line in came + went]

    def lost(self) -> list[truth.Label]:
        """The findings that were judged true and are not shown."""
        return [it for it in self.labels if it.is_true and not any(map(it.fits, self.shown))]


def share(part: int, whole: int) -> str:
    return f"{part} of {whole} ({part / whole:.0%})" if whole else "-"


def table(header: list[str], rows: Iterable[Iterable[object]], names: int = 1) -> str:
    rule = "|" + "---|" * names + "--:|" * (len(header) - names)
    lines = ["| " + " | ".join(map(str, row)) + " |" for row in [header, *rows]]
    return "\n".join([lines[0], rule, *lines[1:]])


def programs(runs: list[Run]) -> str:
    def row(name: str, some: list[Run]) -> list[object]:
        words = Counter(run.word(it) for run in some for it in run.mistakes if it.is_default)
        low = sum(not it.is_default for run in some for it in run.mistakes)
        incomplete = sum(run.incomplete for run in some) / max(1, sum(run.functions for run in some))
        true = share(words["true"], words["true"] + words["false"])
        cpu = f"{sum(run.cpu_seconds for run in some):.1f}"
        return [name, words.total(), true, words["unjudged"], low, f"{incomplete:.2%}", cpu]

    header = ["Program", "Findings", "True, of those judged", "Not judged", "Low", "Incomplete", "CPU s"]
    return table(header, [*(row(run.program, [run]) for run in runs), row("All", runs)])


def real_bugs(runs: list[Run]) -> str:
    results = [(run.program, bug.check, bug.is_among(run.shown)) for run in runs for bug in truth.bugs(run.program)]
    names = list(dict.fromkeys(program for program, _, _ in results))

    def cell(check: str | None, program: str | None) -> str:
        some = [found for own, of, found in results if check in (None, of) and program in (None, own)]
        return f"{sum(some)} of {len(some)}" if some else "-"

    checks = [*sorted({check for _, check, _ in results}), None]
    rows = [[check or "All", *(cell(check, name) for name in [*names, None])] for check in checks]
    return table(["Check", *names, "All"], rows)


def true_shares(runs: list[Run], header: list[str], key: Callable[[Finding], tuple[str, ...]]) -> str:
    words = Counter((key(it), run.word(it)) for run in runs for it in run.mistakes)
    rows = []
    for group in sorted({group for group, _ in words}):
        true, false, unjudged = (words[group, word] for word in ("true", "false", "unjudged"))
        rows.append([*group, true + false + unjudged, share(true, true + false)])
    return table([*header, "Findings", "True, of those judged"], rows, names=len(header))


def first_draws(runs: list[Run]) -> str:
    """Each draw as it was judged, whatever lf shows today."""
    drawn = [(it.draw, run.program, it.is_true) for run in runs for it in run.labels if it.draw != "tuned"]
    rows = []
    for name in sorted({draw for draw, _, _ in drawn}):
        verdicts = [is_true for draw, _, is_true in drawn if draw == name]
        among = ", ".join(dict.fromkeys(program for draw, program, _ in drawn if draw == name))
        rows.append([name, among, share(sum(verdicts), len(verdicts))])
    return table(["Draw", "Programs", "True"], rows, names=2)


def tables(runs: list[Run]) -> dict[str, str]:
    return {
        "real-bugs": real_bugs(runs),
        "first-draws": first_draws(runs),
        "programs": programs(runs),
        "levels": true_shares(runs, ["Check", "Level"], lambda it: (it.check, it.level)),
        "rules": true_shares(runs, ["Check", "Level", "Rule"], lambda it: (it.check, it.level, it.rule)),
    }
