"""The sections of the page, in its order. Each module has `measure` and `render`."""

from . import cost, edits, growth, identity, pruning, redundancy, scale, threads, top_down

SECTIONS = {
    "cost": cost,
    "edits": edits,
    "scale": scale,
    "threads": threads,
    "identity": identity,
    "redundancy": redundancy,
    "pruning": pruning,
    "top-down": top_down,
    "growth": growth,
}
