"""Translate the expressions of one function."""

import ast
from itertools import pairwise
from types import FunctionType
from typing import Any

from varifill._native.compiler import arithmetic, memory, source
from varifill._native.compiler.signs import Signs
from varifill._native.compiler.values import Array, Emitter, Number, RefusalError
from varifill._native.compiler.variables import Merge, Names, Path, StaleView, stale_view


class Expressions:
    """`names` holds the function's variables on the path that is being translated."""

    signs: Signs

    def __init__(self, code: Emitter, function: FunctionType, names: Names) -> None:
        self.code, self.function, self.names = code, function, names
        self._locals = {*function.__code__.co_varnames, *function.__code__.co_cellvars}

    def outer(self, node: ast.expr) -> Any:
        """The meaning of an outer name or a module's attribute; None for any other expression."""
        attributes: list[str] = []
        while isinstance(node, ast.Attribute):
            attributes.insert(0, node.attr)
            node = node.value
        if not isinstance(node, ast.Name) or node.id in self._locals:
            return None
        if node.id in self.function.__code__.co_freevars:
            return source.UNDEFINED
        return self.code.outer_names.look_up(self.function, node.id, attributes)

    def number(self, node: ast.expr) -> Number:
        value = self.value(node)
        return memory.load(self.code, value) if isinstance(value, Array) else value

    def array(self, node: ast.expr) -> Array:
        value = self.value(node)
        if not isinstance(value, Array):
            raise RefusalError(f"{ast.unparse(node)} is not an argument's array, or part of one")
        return value

    def place(self, node: ast.Subscript) -> Array:
        indices = node.slice.elts if isinstance(node.slice, ast.Tuple) and node.slice.elts else [node.slice]
        array = self.array(node.value)
        return memory.part(
            self.code, array, [(self.number(one), not self.signs.nonnegative(one)) for one in indices]
        )

    def condition(self, node: ast.expr) -> Any:
        """The truth of `node`. Here the sides of `and` and `or` may differ in type."""
        if isinstance(node, ast.BoolOp):
            return self._short_circuit(node, as_truth=True).value
        return arithmetic.truth(self.code, self.number(node))

    def value(self, node: ast.expr) -> Number | Array:
        """As in NumPy, a part of an array is a view, even if it is one vector."""
        code = self.code
        match node:
            case ast.Constant(value):
                return arithmetic.constant(value)
            case ast.Name(name) if name in self._locals:
                return self._variable(name)
            case ast.Name() | ast.Attribute() if (meaning := self.outer(node)) is not None:
                if meaning is source.UNDEFINED:
                    raise RefusalError(f"{ast.unparse(node)} is neither a variable nor a global")
                return arithmetic.constant(meaning)
            case ast.Subscript():
                place = self.place(node)
                return place if place.shape else memory.load(code, place)
            case ast.UnaryOp(ast.USub(), operand):
                return arithmetic.negative(code, self.number(operand))
            case ast.UnaryOp(ast.Not(), operand):
                return Number(code.not_(self.condition(operand)))
            case ast.BinOp(left, operator, right):
                return arithmetic.binary(code, operator, self.number(left), self.number(right))
            case ast.Compare(left, [comparison], [right]):
                return arithmetic.compare(code, comparison, self.number(left), self.number(right))
            case ast.Compare(left, comparisons, others):  # No expression has an effect, so one may repeat.
                links = zip(comparisons, pairwise([left, *others]), strict=True)
                return self.value(
                    ast.BoolOp(ast.And(), [ast.Compare(a, [how], [b]) for how, (a, b) in links])
                )
            case ast.BoolOp():
                return self._short_circuit(node, as_truth=False)
            case ast.Call(callee, [argument], []) if self.outer(callee) is len:
                return Number(self.array(argument).shape[0])
            case ast.Call(callee, arguments, []):
                for function, (count, emit) in arithmetic.FUNCTIONS.items():
                    if function is self.outer(callee) and count == len(arguments):
                        return emit(code, *map(self.number, arguments))
        raise RefusalError(f"`{ast.unparse(node)}` is not in the language")

    def _variable(self, name: str) -> Number | Array:
        held = self.names.get(name)
        if held is None:
            raise RefusalError(f"{name} is read before it is assigned")
        if isinstance(held, StaleView):
            raise stale_view(name)
        return held.read() if isinstance(held, Merge) else held

    def _short_circuit(self, node: ast.BoolOp, as_truth: bool) -> Number:
        code, label, paths = self.code, "the result of `and` or `or`", []
        end = code.append_basic_block()
        for operand in node.values:
            number = Number(self.condition(operand)) if as_truth else self.number(operand)
            holds = arithmetic.truth(code, number)
            paths.append(Path(code.block, {label: number}))
            if len(paths) == len(node.values):
                code.branch(end)
            else:
                rest = code.append_basic_block()
                code.cbranch(holds, *((rest, end) if isinstance(node.op, ast.And) else (end, rest)))
                code.position_at_end(rest)
        code.position_at_end(end)
        return Merge(code, label, end, paths).read()
