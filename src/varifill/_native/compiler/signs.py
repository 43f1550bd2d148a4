"""Prove that indices are never negative, which spares the test for counting from the end."""

import ast
from collections.abc import Callable, Iterable
from typing import Any

from varifill._native.compiler.vocabulary import larger, smaller


class Signs:
    """The names of one function that are never negative, given the parameters that may be.

    `outer` gives the meaning of an expression that is an outer name, and None for any other.
    """

    def __init__(
        self, assignments: list[tuple[str, ast.expr]], signed: Iterable[str], outer: Callable[[ast.expr], Any]
    ) -> None:
        self._outer, self._signed = outer, set(signed)
        while found := {
            name for name, value in assignments if name not in self._signed and not self.nonnegative(value)
        }:
            self._signed |= found

    def nonnegative(self, node: ast.expr) -> bool:
        """True only if it is certain. Of a `range` or an array, it speaks for every item."""
        if (meaning := self._outer(node)) is not None:
            return type(meaning) is int and meaning >= 0
        match node:
            case ast.Constant(int()):
                return True
            case ast.Name(name):
                return name not in self._signed
            case ast.BinOp(left, ast.Add() | ast.Mult() | ast.FloorDiv() | ast.BitXor(), right):
                return self.nonnegative(left) and self.nonnegative(right)
            case ast.Subscript(array):
                return self.nonnegative(array)
            case ast.BinOp(_, ast.Mod(), right):
                return self.nonnegative(right)
            case ast.Call(callee, arguments):
                return self._result(self._outer(callee), arguments)
        return False

    def _result(self, function: Any, arguments: list[ast.expr]) -> bool:
        if function is larger or function is smaller:
            return (any if function is larger else all)(map(self.nonnegative, arguments))
        if function is not range:
            return function is len or function is abs
        match arguments:
            case [_, stop, ast.UnaryOp(ast.USub(), ast.Constant())]:
                return ast.unparse(stop) == "-1" or self.nonnegative(stop)
            case [start, _, *step]:
                return all(map(self.nonnegative, [start, *step]))
        return True
