"""What an expression stands for while it is translated, and the builder that emits its instructions."""

import ast
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any, TypeAlias

from llvmlite import ir

from varifill._native.compiler.source import OuterNames
from varifill._native.compiler.vocabulary import LANES

BOOL, INT, FLOAT = ir.IntType(1), ir.IntType(64), ir.DoubleType()
VECTOR = ir.VectorType(FLOAT, LANES)
NUMBER_TYPES = {"bool": BOOL, "int64": INT, "float64": FLOAT}
TYPE_NAMES = {BOOL: "a bool", INT: "an integer", FLOAT: "a float", VECTOR: "a vector"}
NUMPY = frozenset([True])
_NEARLY_ALWAYS = [2000, 1]  # LLVM's own weights for a branch that is marked as likely.
Place: TypeAlias = tuple[str, ast.stmt]  # A file's name, and a statement in it.


def quote(statement: ast.stmt) -> str:
    """The part of a statement that a message shows."""
    match statement:
        case ast.For(iter=heading) | ast.If(test=heading) | ast.While(test=heading):
            return ast.unparse(heading)
    return ast.unparse(statement)


class RefusalError(Exception):
    """Something outside the language. It becomes a SyntaxError at the statement's line."""


@dataclass(frozen=True)
class Number:
    """A bool, integer, float or vector in a register.

    Python's own numbers raise when divided by zero, and NumPy's do not. This one is NumPy's if any of its
    `origins` holds: True, a flag that came with an argument, or a `Merge` whose value is NumPy's.
    A vector that in Python may still be a view of some arguments has their positions in `borrowed`.
    """

    value: Any
    origins: frozenset[Any] = frozenset()
    borrowed: frozenset[int] = frozenset()

    @property
    def type(self) -> Any:
        return self.value.type


@dataclass(frozen=True)
class Array:
    """The argument at position `root`, or a part of it. With `lanes`, its last axis is one vector."""

    pointer: Any
    shape: tuple[Any, ...]
    dtype: str
    lanes: bool
    root: int

    @property
    def is_vector(self) -> bool:
        return self.lanes and len(self.shape) == 1


class Emitter(ir.IRBuilder):
    """Builds a function that returns 0, or else 1 plus the place in `faults` of the exception to raise."""

    def __init__(self, function: Any, checked: bool) -> None:
        super().__init__(function.append_basic_block())
        self.checked = checked
        self.where: Place = ("", ast.Pass())  # The statement being translated.
        self.faults: list[tuple[type[Exception], str, Place]] = []
        self.outer_names = OuterNames()

    def fail(self, kind: type[Exception], reason: str) -> None:
        self.faults.append((kind, reason, self.where))
        self.ret(INT(len(self.faults)))

    def require(self, condition: Any, kind: type[Exception], reason: str) -> None:
        with self.unless(condition):
            self.fail(kind, reason)

    @contextmanager
    def unless(self, usual: Any) -> Iterator[None]:
        """Emit what happens in the rare case that `usual` does not hold."""
        rare, after = self.append_basic_block(), self.append_basic_block()
        self.cbranch(usual, after, rare).set_weights(_NEARLY_ALWAYS)
        self.position_at_end(rare)
        yield
        if not self.block.is_terminated:
            self.branch(after)
        self.position_at_end(after)

    def intrinsic(self, name: str, value: Any) -> Any:
        """One of LLVM's functions of a float or vector."""
        full = f"llvm.{name}.{f'v{LANES}' if value.type == VECTOR else ''}f64"
        known = self.module.globals.get(full)
        return self.call(
            known or ir.Function(self.module, ir.FunctionType(value.type, [value.type]), full), [value]
        )

    def widen(self, value: Any, kind: Any) -> Any:
        """Convert along bool, integer, float, vector, as far as `kind`."""
        if value.type == BOOL and kind != BOOL:
            value = self.zext(value, INT)
        if value.type == INT and kind != INT:
            value = (
                FLOAT(float(value.constant)) if isinstance(value, ir.Constant) else self.sitofp(value, FLOAT)
            )
        if value.type == FLOAT and kind == VECTOR:
            first = self.insert_element(VECTOR(ir.Undefined), value, INT(0))
            value = self.shuffle_vector(first, first, ir.VectorType(ir.IntType(32), LANES)(None))
        return value
