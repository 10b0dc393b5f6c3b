"""Copies of a C program's bitcode under other names, which lf takes for parts of one larger program."""

import os
import re
import shutil
import subprocess
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

from . import real_programs

# Stands for a copy's name. LLVM's text escapes this byte, so it has no other meaning.
MARK = b"\0"
SYMBOL = re.compile(rb'c"[^"]*"|@([\w$.]+)')
# lf knows a field by its struct's name, so a call through one would else reach the functions of every copy.
STRUCT = re.compile(rb"%struct\.(?!anon\b|__)\w+")
DEBUG_STRUCT = re.compile(rb'DW_TAG_(?:structure_type|typedef), name: "(?!__)\w+')


def is_possible(program: str) -> bool:
    """In C++, the copies would share their templates and virtual tables."""
    return all(unit.file.suffix == ".c" for unit in real_programs.units(program))


def llvm(tool: str, *arguments: str | Path, text: bytes = b"") -> bytes:
    command = [real_programs.CLANG.replace("clang", f"llvm-{tool}"), *arguments]
    return subprocess.run(command, input=text, stdout=subprocess.PIPE, check=True).stdout


def template(unit: Path, defined: set[bytes], home: Path) -> bytes:
    """The unit's text, with `MARK` in each name and path that the copies must not share."""
    text = llvm("dis", unit, "-o", "-")
    text = SYMBOL.sub(lambda it: it[0] + b"_" + MARK if it[1] in defined else it[0], text)
    for pattern in (STRUCT, DEBUG_STRUCT):
        text = pattern.sub(lambda it: it[0] + b"_" + MARK, text)
    return text.replace(b': "%s/src' % home, b': "%s/copies/%s/src' % (home, MARK))


def get(program: str, count: int, jobs: int) -> list[Path]:
    """The folders of bitcode of so many copies. They are made once, and kept in the programs' store."""
    home, units = real_programs.home(program), sorted(real_programs.bitcode(program).glob("*.bc"))
    copies = [home / "copies" / f"c{number:03}" for number in range(count)]
    missing = [copy for copy in copies if not (copy / "bc").exists()]
    for copy in missing:
        shutil.rmtree(copy, ignore_errors=True)
        # Hard links, since lf would follow a symbolic one and see one file.
        shutil.copytree(home / "src", copy / "src", symlinks=True, copy_function=os.link)
        (copy / "partial").mkdir()

    def write(unit: Path) -> None:
        text = template(unit, defined, home)
        for copy in missing:
            renamed = text.replace(MARK, copy.name.encode())
            llvm("as", "--disable-verify", "-o", copy / "partial" / unit.name, text=renamed)

    if missing:
        listing = llvm("nm", "--defined-only", "--extern-only", "--format=just-symbols", "--quiet", *units)
        defined = set(listing.split())
        with ThreadPoolExecutor(jobs) as pool:
            list(pool.map(write, units))
    for copy in missing:
        (copy / "partial").rename(copy / "bc")
    return [copy / "bc" for copy in copies]
