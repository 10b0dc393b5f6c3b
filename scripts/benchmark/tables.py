"""Markdown tables, and the figures in their cells. `None` is a figure that could not be measured."""

from collections.abc import Callable, Iterable, Sequence
from statistics import fmean, geometric_mean

from .process import Run

MISSING = "-"


def table(header: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    lines = [header, ["---", *["--:"] * (len(header) - 1)], *rows]
    return "\n".join("| " + " | ".join(cell.replace("|", "\\|") for cell in line) + " |" for line in lines)


def number(value: float | None) -> str:
    """Three significant digits, or all that stand before the point."""
    if value is None:
        return MISSING
    decimals = next((places for places, least in enumerate([100, 10, 0.1]) if abs(value) >= least), 3)
    return f"{value:,.{decimals}f}"


def count(value: float) -> str:
    return f"{value:,.0f}"


def percent(share: float | None, decimals: int = 0) -> str:
    return MISSING if share is None else f"{share:.{decimals}%}"


def divide(part: float | None, whole: float | None) -> float | None:
    return part / whole if part is not None and whole else None


def mean(values: Iterable[float | None]) -> float | None:
    known = [value for value in values if value is not None]
    return fmean(known) if known else None


def mean_of_ratios(values: Iterable[float | None]) -> float | None:
    known = [value for value in values if value]
    return geometric_mean(known) if known else None


def ratio(run: Run, base: Run, figure: Callable[[Run], float]) -> float | None:
    return divide(figure(run), figure(base)) if run.finished and base.finished else None


def saving(run: Run, base: Run, figure: Callable[[Run], float]) -> float | None:
    left = ratio(run, base, figure)
    return None if left is None else 1 - left


def cell(run: Run, figure: Callable[[Run], float], form: Callable[[float], str] = number) -> str:
    return form(figure(run)) if run.finished else run.stopped


def padded(cells: list[str], header: Sequence[str]) -> list[str]:
    return cells + [MISSING] * (len(header) - len(cells))


def cpu(run: Run) -> float:
    return run.cpu


def wall(run: Run) -> float:
    return run.wall


def memory(run: Run) -> float:
    return run.peak_mb
