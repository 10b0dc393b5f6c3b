"""A real program as its developer has it: a git tree with a capture, whose functions can be edited."""

import json
import random
import re
import shlex
import shutil
import subprocess
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from . import process, real_programs
from .runner import LONGEST_RUN

# lf needs to see each compile, but not its object, so this compiler answers only questions.
STAND_IN = """#!/bin/sh
if [ "$1" = -c ]; then : >"$3"; else exec {clang} "$@"; fi
"""
# An early return changes what the callers can see: the result, and what is written or freed.
EDIT = "{{ extern int edited; if (edited) return{value}; }}"
SCALAR = r"(\*|\b(int|long|unsigned|s?size_t|bool)\s)\s*"
DRAWS_PER_EDIT = 100


def git(tree: Path, *arguments: str) -> None:
    options = ["user.name=bench", "user.email=bench@example.org", "commit.gpgSign=false", "gc.auto=0"]
    command = ["git", *(word for option in options for word in ("-c", option)), *arguments]
    subprocess.run(command, cwd=tree, check=True, stdout=subprocess.DEVNULL)


def moved(text: str | Path, program: str, tree: Path) -> str:
    return str(text).replace(str(real_programs.home(program) / "src"), str(tree))


def capture(program: str, tree: Path, lf: Path, jobs: int) -> None:
    tools = tree.parent / "tools"
    tools.mkdir()
    for name, clang in (("cc", "clang"), ("c++", "clang++")):
        (tools / name).write_text(STAND_IN.format(clang=real_programs.CLANG.replace("clang", clang)))
        (tools / name).chmod(0o755)
    commands = []
    for unit in real_programs.units(program):
        compiler = tools / ("cc" if unit.file.suffix == ".c" else "c++")
        words = [str(compiler), "-c", "-o", f"{tools}/{unit.key}.o", *unit.flags, str(unit.file)]
        folder = shlex.quote(moved(unit.folder, program, tree))
        commands.append(f"cd {folder} && {shlex.join(moved(word, program, tree) for word in words)}")
    (tools / "commands").write_text("\0".join(commands))
    build = ["xargs", "-0", "-a", f"{tools}/commands", "-n1", f"-P{jobs}", "sh", "-c"]
    # `lf build` always analyzes, and this check costs least.
    command = [str(lf), "build", "--check=double-free", "--format=json", "--", *build]
    run, report = process.measure(command, tree, LONGEST_RUN, ok=(0, 1))
    if not run.finished:
        raise SystemExit(f"the capture of {program} ended with {run.error or run.stopped}")
    if errors := json.loads(report)["errors"]:
        raise SystemExit(f"the capture of {program} lacks {len(errors)} units; the first is {errors[0]}")


def stored(program: str, lf: Path, jobs: int) -> Path:
    """The tree before any edit. It is made once, and kept in the programs' store."""
    home = real_programs.home(program) / "edits"
    tree = home / "tree"
    if not (home / "done").exists():
        shutil.rmtree(home, ignore_errors=True)
        unwanted = shutil.ignore_patterns("*.o", "*.a", ".git*")
        shutil.copytree(home.parent / "src", tree, symlinks=True, ignore=unwanted)
        git(tree, "-c", "init.defaultBranch=main", "init")
        git(tree, "add", "--all", "--force")
        git(tree, "commit", "--message=Start")
        capture(program, tree, lf, jobs)
        (home / "done").touch()
    return tree


@dataclass
class Edit:
    function: str
    file: str
    compile_cpu: float


@dataclass
class Worktree:
    program: str
    root: Path
    _edited: list[Any] = field(default_factory=list)

    def commit(self) -> None:
        git(self.root, "commit", "--all", "--message=Edit")

    def edit(self, draw: random.Random) -> Edit:
        """Adds a line to a function that has none yet. A unit is drawn by its size, then a function of it."""
        units = real_programs.units(self.program)
        sizes = [unit.file.stat().st_size for unit in units]
        for _ in range(DRAWS_PER_EDIT):
            unit = draw.choices(units, sizes)[0]
            defined = real_programs.functions(real_programs.bitcode(self.program), unit)
            fresh = [it for it in defined if real_programs.is_plain(it) and it not in self._edited]
            if fresh and (edit := self._try(unit, draw.choice(fresh))):
                return edit
        raise SystemExit(f"{self.program} has too few functions to edit; lower --edits")

    def _try(self, unit: Any, function: Any) -> Edit | None:
        """Leaves the file as it is if the function's type or form does not suit the edit."""
        header, brace, _ = function.body.partition("{")
        is_void = re.search(rf"\bvoid\s+{function.name}\b", header)
        if not brace or not (is_void or re.search(rf"{SCALAR}{function.name}\b", header)):
            return None
        file = Path(moved(unit.file, self.program, self.root))
        before = file.read_bytes()
        lines = before.split(b"\n")
        shift = sum(it.file == function.file and it.line < function.line for it in self._edited)
        at = function.line_at(len(header)) - 1 + shift
        line = EDIT.format(value="" if is_void else " 0").encode()
        lines[at] = lines[at].replace(b"{", b"{\n" + line, 1)
        file.write_bytes(b"\n".join(lines))
        flags = [moved(flag, self.program, self.root) for flag in unit.flags]
        command = [*real_programs.PER_UNIT["frontend"], *flags, str(file), "-o", "-"]
        compiled, _ = process.measure(command, Path(moved(unit.folder, self.program, self.root)), LONGEST_RUN)
        if not compiled.finished:
            file.write_bytes(before)
            return None
        self._edited.append(function)
        return Edit(function.name, str(file.relative_to(self.root)), compiled.cpu)


@contextmanager
def temporary(program: str, lf: Path, jobs: int) -> Iterator[Worktree]:
    """A copy of the stored tree, so that no run gains from what an earlier benchmark has cached."""
    with tempfile.TemporaryDirectory() as folder:
        root = Path(folder).resolve() / "tree"
        shutil.copytree(stored(program, lf, jobs), root, symlinks=True)
        # Else git would read every file again at each run of lf.
        git(root, "update-index", "--refresh")
        yield Worktree(program, root)
