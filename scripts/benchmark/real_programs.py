"""The real programs and the peers' command lines, from scripts/programs."""

import sys
import tomllib
from importlib.machinery import SourceFileLoader
from pathlib import Path
from types import ModuleType
from typing import Any

SCRIPTS = Path(__file__).resolve().parents[1]


def load_script(name: str) -> ModuleType:
    """An `import` statement finds no file without a suffix."""
    module = sys.modules[name] = ModuleType(name)
    module.__file__ = str(SCRIPTS / name)
    SourceFileLoader(name, module.__file__).exec_module(module)
    return module


_script = load_script("programs")
_recipes = tomllib.loads((SCRIPTS / "programs.toml").read_text())

NAMES = list(_recipes)
SCORED = [name for name in NAMES if _recipes[name].get("scored", True)]
CLANG: str = _script.CLANG
STORE: Path = _script.STORE
PER_UNIT: dict[str, list[str]] = _script.PER_UNIT
timed = _script.timed
functions = _script.functions
is_plain = _script.is_plain


def units(name: str) -> list[Any]:
    """Fetches and builds the program, unless the store has it."""
    return _script.get(name, _recipes[name])


def lines(name: str) -> int:
    return sum(unit.file.read_bytes().count(b"\n") for unit in units(name))


def home(name: str) -> Path:
    return (STORE / name).resolve()


def bitcode(name: str) -> Path:
    return (STORE / name / "bc").resolve()
