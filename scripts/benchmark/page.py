"""The files that the benchmark writes: raw measurements, and its parts of the pages."""

import json
import platform
import re
import subprocess
from dataclasses import asdict, fields
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

from . import process, real_programs
from .process import Run
from .section import Part

SCHEMA = 2
PAPER_SECTIONS = ("redundancy", "pruning", "top-down")


def write_whole(path: Path, content: str) -> None:
    path.parent.mkdir(parents=True, exist_ok=True)
    partial = path.with_name(f".{path.name}.partial")
    partial.write_text(content)
    partial.replace(path)


def save(path: Path, raw: dict[str, Any]) -> None:
    write_whole(path, json.dumps({"schema": SCHEMA, **raw}, default=asdict, indent=1) + "\n")


def load(path: Path) -> dict[str, Any]:
    run_keys = {field.name for field in fields(Run)}
    try:
        raw = json.loads(path.read_text(), object_hook=lambda it: Run(**it) if set(it) == run_keys else it)
    except (OSError, ValueError) as error:
        raise SystemExit(f"cannot read {path}: {error}; measure that section again") from error
    if not isinstance(raw, dict) or raw.get("schema") != SCHEMA:
        raise SystemExit(f"{path} is not of schema {SCHEMA}; measure that section again")
    return raw


def describe_machine(lf: Path, cores: int) -> str:
    def version(program: str | Path) -> str:
        output = subprocess.run([program, "--version"], capture_output=True, text=True, check=True).stdout
        return output.splitlines()[0].split(" (")[0]

    model = re.search(r"model name\s*: (.*)", Path("/proc/cpuinfo").read_text())
    return (
        f"{datetime.now(UTC):%Y-%m-%d}, on {cores} cores ({model[1] if model else platform.machine()}) "
        f"with {process.MACHINE_MB / 1024:.0f} GB, {platform.freedesktop_os_release()['PRETTY_NAME']}, "
        f"{version(lf)}, {version(real_programs.CLANG)}"
    )


def with_part(page: str, name: str, body: str) -> str:
    """Replaces what stands between the section's markers, or adds them at the end."""
    begin, end = f"<!-- bench:{name} -->", f"<!-- /bench:{name} -->"
    before, _, rest = page.partition(begin)
    _, closed, after = rest.partition(end)
    if begin not in page:
        before, after = page + "\n", "\n"
    elif not closed:
        raise SystemExit(f"the page has {begin} but no {end} after it; put that back, then use --render")
    return f"{before}{begin}\n\n{body}\n\n{end}{after}"


def publish(docs: Path, name: str, part: Part, raw: dict[str, Any]) -> None:
    for stem, svg in part.plots.items():
        write_whole(docs / "plots" / f"{stem}.svg", svg)
    images = [f"![A plot of the figures above](plots/{stem}.svg)" for stem in part.plots]
    origin = f"Measured by `{raw['command']}` on {raw['machine']}."
    page = docs / ("paper.md" if name in PAPER_SECTIONS else "benchmarks.md")
    # A new folder starts from the project's prose, without its figures.
    if page.exists():
        content = page.read_text()
    else:
        project = (real_programs.SCRIPTS.parent / "docs" / page.name).read_text()
        content = re.sub(r"(?s)(<!-- bench:(\S+) -->).*?(<!-- /bench:\2 -->)", r"\1\n\3", project)
    write_whole(page, with_part(content, name, "\n\n".join([*part.blocks, *images, origin])))
