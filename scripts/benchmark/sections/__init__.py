"""The sections of the page, in its order. Each module has `measure` and `render`."""

from . import cost, growth, identity, pruning, redundancy, threads, top_down

SECTIONS = {
    "cost": cost,
    "threads": threads,
    "identity": identity,
    "redundancy": redundancy,
    "pruning": pruning,
    "top-down": top_down,
    "growth": growth,
}
