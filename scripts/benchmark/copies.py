"""Copies of a C program's bitcode under other names, which lf takes for parts of one larger program."""

import os
import re
import shutil
import subprocess
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from itertools import islice, product
from pathlib import Path
from string import ascii_lowercase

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
    code, gap, metadata = llvm("dis", unit, "-o", "-").partition(b"\n!0 = ")
    code = SYMBOL.sub(lambda it: it[0] + b"_copy_" + MARK if it[1] in defined else it[0], code)
    marked = rb"\g<0>_copy_" + MARK
    text = STRUCT.sub(marked, code) + gap + DEBUG_STRUCT.sub(marked, metadata)
    return text.replace(b': "%s/src' % home, b': "%s/copies/%s/src' % (home, MARK))


def assembled(text: bytes, names: list[str]) -> Iterator[bytes]:
    """The bitcode of a template under each of the names, which are letters of one length.

    Assembling is the main cost, so it is done once for each place in a name, not for each name. Bitcode is
    a little-endian stream of bits, and all its encodings of a letter count up from `a` to `z`. Read as one
    number, the file thus grows by the same step whenever the letter at one place becomes the next.
    """

    def assemble(name: str) -> bytes:
        return llvm("as", "--disable-verify", "-o", "-", text=text.replace(MARK, name.encode()))

    width = len(names[0])
    first = assemble("a" * width)
    start = int.from_bytes(first, "little")
    seconds = ["a" * place + "b" + "a" * (width - place - 1) for place in range(width)]
    steps = [int.from_bytes(assemble(name), "little") - start for name in seconds]
    for name in names:
        offsets = (step * ascii_lowercase.index(letter) for step, letter in zip(steps, name, strict=True))
        yield (start + sum(offsets)).to_bytes(len(first), "little")


def get(program: str, count: int, jobs: int) -> list[Path]:
    """The folders of bitcode of so many copies. They are made once, and kept in the programs' store."""
    home, units = real_programs.home(program), sorted(real_programs.bitcode(program).glob("*.bc"))
    width = next(width for width in range(1, count + 1) if len(ascii_lowercase) ** width >= count)
    names = islice(product(ascii_lowercase, repeat=width), count)
    copies = [home / "copies" / "".join(name) for name in names]
    missing = [copy for copy in copies if not (copy / "bc").exists()]
    for copy in missing:
        shutil.rmtree(copy, ignore_errors=True)
        # Hard links, since lf would follow a symbolic one and see one file.
        shutil.copytree(home / "src", copy / "src", symlinks=True, copy_function=os.link)
        (copy / "partial").mkdir()

    def write(unit: Path) -> None:
        renamed = assembled(template(unit, defined, home), [copy.name for copy in missing])
        for copy, bitcode in zip(missing, renamed, strict=True):
            (copy / "partial" / unit.name).write_bytes(bitcode)

    if missing:
        listing = llvm("nm", "--defined-only", "--extern-only", "--format=just-symbols", "--quiet", *units)
        defined = set(listing.split())
        with ThreadPoolExecutor(jobs) as pool:
            list(pool.map(write, units))
    for copy in missing:
        (copy / "partial").rename(copy / "bc")
    return [copy / "bc" for copy in copies]
