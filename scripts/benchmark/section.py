"""What a section of the page is given, and what it gives back."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from typing import Any

from .runner import SOLVERS

# The measurements of a section, by program or by shape.
Rows = dict[str, Any]


@dataclass
class Settings:
    programs: list[str]
    z3_programs: list[str]
    time_limit: float
    compile_sample: dict[str, int]  # by program, or under "" for all others
    analyze_sample: int
    analyze_limit: float
    seed: int
    growth_scale: float
    edits: int
    compared_edits: int
    scale_lines: int

    def solvers(self, program: str) -> list[str]:
        return [solver for solver in SOLVERS if solver != "z3" or program in self.z3_programs]


@dataclass
class Part:
    blocks: list[str]  # of Markdown
    plots: dict[str, str] = field(default_factory=dict)  # SVG, by the file's stem
    faults: list[str] = field(default_factory=list)  # broken invariants, which fail the benchmark


Measurements = Iterator[tuple[str, Any]]
Render = Callable[[Rows, Settings], Part]
