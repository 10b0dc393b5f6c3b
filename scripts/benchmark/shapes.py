"""C programs of seven hard shapes. Each holds one null dereference, which only its whole extent shows.

`python3 -m benchmark.shapes SIZE FOLDER` writes them all.
"""

import argparse
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import NamedTuple

Lines = Iterator[str]


def call_chain(size: int) -> Lines:
    yield "int f0(int *p, int n) { return *p + n; }"
    for i in range(1, size + 1):
        yield f"int f{i}(int *p, int n) {{ if (n == {i}) return 0; return f{i - 1}(p, n) + 1; }}"
    yield f"int entry(int n) {{ return f{size}(0, n); }}"


def many_callers(size: int) -> Lines:
    yield "int *pick(int *p, int n) { if (n > 0) return p; return 0; }"
    for i in range(size):
        yield f"int f{i}(int *p, int n) {{ return n > {i} ? *pick(p, n) : 0; }}"
    yield "int entry(int *p, int n) { return *pick(p, n); }"


def diamonds(size: int) -> Lines:
    yield "int f0(int *p, unsigned n) { return *p; }"
    for i in range(1, size + 1):
        yield f"int left{i}(int *p, unsigned n) {{ return f{i - 1}(p, n) + 1; }}"
        yield f"int right{i}(int *p, unsigned n) {{ return f{i - 1}(p, n) + 2; }}"
        yield f"int f{i}(int *p, unsigned n) {{ return n >> {i % 32} & 1 ? left{i}(p, n) : right{i}(p, n); }}"
    yield f"int entry(unsigned n) {{ return f{size}(0, n); }}"


def branches(size: int) -> Lines:
    yield "int input(void);"
    yield "int entry(int *q) {"
    yield "  int *p = 0, sum = 0;"
    for i in range(size):
        yield f"  if (input() == {i}) {{ p = q + {i}; sum += *p; }}"
    yield "  return sum + *p;\n}"


def switch(size: int) -> Lines:
    yield "int entry(int *q, int n) {"
    yield "  int *p = q, sum = 0;"
    yield "  switch (n) {"
    for i in range(size):
        yield f"  case {3 * i}: p = q + {i}; sum = *p; break;"
    yield f"  case {3 * size}: p = 0; break;\n  }}"
    yield "  return sum + *p;\n}"


def cycle(size: int) -> Lines:
    for i in range(size + 1):
        yield f"int f{i}(int *p, int n);"
    yield f"int f0(int *p, int n) {{ return n > 0 ? f{size}(p, n - 1) : *p; }}"
    for i in range(1, size + 1):
        yield f"int f{i}(int *p, int n) {{ return n == {i} ? 0 : f{i - 1}(p, n) + 1; }}"
    yield f"int entry(int n) {{ return f{size}(0, n); }}"


def nested_loops(size: int) -> Lines:
    """Made of `goto`, because clang's parser recurses over nested statements and runs out of stack."""
    yield "int input(void);"
    yield "int entry(int *p, int n) {"
    yield "  int sum = 0;"
    for i in range(size):
        yield f"  int i{i} = 0; test{i}: if (i{i} >= n) goto done{i};"
    yield "  if (input()) p = 0; else sum++;"
    for i in reversed(range(size)):
        yield f"  i{i}++; goto test{i}; done{i}:;"
    yield "  return sum + *p;\n}"


class Shape(NamedTuple):
    lines: Callable[[int], Lines]
    size: int  # the smaller of the two that are measured

    def write(self, size: int, file: Path) -> None:
        file.write_text("\n".join(self.lines(size)) + "\n")


SHAPES = {
    "call-chain": Shape(call_chain, 2000),
    "many-callers": Shape(many_callers, 2000),
    "diamonds": Shape(diamonds, 700),
    "branches": Shape(branches, 1000),
    "switch": Shape(switch, 2000),
    "cycle": Shape(cycle, 2000),
    "nested-loops": Shape(nested_loops, 100),
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("size", type=int)
    parser.add_argument("folder", type=Path)
    args = parser.parse_args()
    args.folder.mkdir(parents=True, exist_ok=True)
    for name, shape in SHAPES.items():
        shape.write(args.size, args.folder / f"{name}.c")


if __name__ == "__main__":
    main()
