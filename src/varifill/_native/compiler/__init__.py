"""Compile small numerical loops from Python to machine code. docs/compiler.md defines the language."""

from varifill._native.compiler.dispatch import compiled
from varifill._native.compiler.vocabulary import (
    LANES,
    Lanes,
    broadcast,
    exp,
    lanes,
    larger,
    log,
    smaller,
    sqrt,
)

__all__ = ["LANES", "Lanes", "broadcast", "compiled", "exp", "lanes", "larger", "log", "smaller", "sqrt"]
