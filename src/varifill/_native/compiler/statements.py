"""Translate the statements of one function, and inline the functions that it calls."""

import ast
import inspect
from collections.abc import Callable, Iterator, Mapping
from types import FunctionType
from typing import Any

from varifill._native.compiler import arithmetic, memory, source
from varifill._native.compiler.expressions import Expressions
from varifill._native.compiler.signs import Signs
from varifill._native.compiler.values import INT, VECTOR, Array, Emitter, Number, RefusalError, quote
from varifill._native.compiler.variables import Merge, Path, StaleView, borrowed, meet


class Statements(Expressions):
    """`nonnegative` names the parameters that are known to be so; `callers` are being inlined around it."""

    def __init__(
        self,
        code: Emitter,
        function: FunctionType,
        arguments: Mapping[str, Number | Array],
        nonnegative: frozenset[str] = frozenset(),
        callers: tuple[FunctionType, ...] = (),
    ) -> None:
        super().__init__(code, function, dict(arguments))
        self._definition, self._callers = source.definition(function), (*callers, function)
        assignments = [(name, value) for name, value, _ in _assignments(self._definition.body)]
        unsigned = {
            name
            for name, held in arguments.items()
            if isinstance(held, Array) and held.dtype.startswith("uint")
        }
        self.signs = Signs(assignments, arguments.keys() - nonnegative - unsigned, self.outer)
        pairs = [(name, value.id) for name, value in assignments if isinstance(value, ast.Name)]
        self._shared = set(arguments).union(*pairs)  # In Python, these may hold a vector that has two names.
        self._jumps: list[tuple[list[Path], list[Path]]] = []  # Each open loop's continues and breaks.
        self._written: set[int] = set()

    def translate(self) -> set[int]:
        """Emit the body. Returns the positions of the arguments that it stores to."""
        self._block(self._definition.body)
        return self._written

    def _block(self, statements: list[ast.stmt]) -> list[Path]:
        """The path that leaves the last statement, if any does."""
        for node in statements:
            file = self.function.__code__.co_filename
            self.code.where = file, node
            try:
                if not self._statement(node):
                    return []
            except RefusalError as refusal:
                message = f"Cannot compile {self.function.__name__}: {refusal}"
                raise SyntaxError(message, (file, node.lineno, None, quote(node))) from None
        return [self._here()]

    def _here(self) -> Path:
        return Path(self.code.block, dict(self.names))

    def _statement(self, node: ast.stmt) -> bool:
        """Whether the next statement can be reached."""
        match node:
            case ast.Assign([ast.Name(name)], value):
                self.names[name] = self.value(value)
            case ast.Assign([ast.Subscript() as target], value):
                new = self.number(value)
                self._store(self.place(target), new)
            case ast.AugAssign(ast.Name() | ast.Subscript()):
                self._update(node)
            case ast.Expr(ast.Call() as call):
                self._inline(call)
            case ast.If(test, body, otherwise):
                return self._meet(self._fork(self.condition(test), body, otherwise))
            case ast.For(ast.Name(name), ast.Call(callee, limits, [])) if self.outer(callee) is range:
                return self._count(node, name, limits)
            case ast.While(test):
                return self._loop(node, lambda: self.condition(test), {})
            case ast.Continue() | ast.Break():
                self._jumps[-1][isinstance(node, ast.Break)].append(self._here())
                return False
            case ast.Pass() | ast.Expr(ast.Constant(str())):
                pass
            case _:
                raise RefusalError("this statement is not in the language")
        return True

    def _store(self, place: Array, new: Number) -> None:
        memory.store(self.code, place, new.value)
        self._note_written({place.root})

    def _note_written(self, roots: set[int]) -> None:
        self._written |= roots
        for name, held in self.names.items():
            if not isinstance(held, Array) and borrowed(held) & roots:
                self.names[name] = StaleView()

    def _update(self, node: ast.AugAssign) -> None:
        """`+=` and its kin, which change a vector in place."""
        target = node.target
        held = self.place(target) if isinstance(target, ast.Subscript) else self.value(target)
        old = memory.load(self.code, held) if isinstance(held, Array) else held
        new = arithmetic.binary(self.code, node.op, old, self.number(node.value))
        if isinstance(held, Array):
            return self._store(held, new)
        name = ast.unparse(target)
        if old.type == VECTOR and (old.borrowed or name in self._shared):
            raise RefusalError(
                f"in Python this also changes what {name} came from; write `{name} = {name} ...`"
            )
        self.names[name] = new

    def _inline(self, call: ast.Call) -> None:
        callee = self.outer(call.func)
        if not isinstance(callee, FunctionType) or callee in arithmetic.FUNCTIONS:
            raise RefusalError(f"{ast.unparse(call.func)} is not a function that can be inlined")
        callee = source.loops.get(callee, callee)
        if callee in self._callers:
            raise RefusalError("recursion cannot be inlined")
        if callee.__code__.co_flags & (inspect.CO_VARARGS | inspect.CO_VARKEYWORDS):
            raise RefusalError(f"{callee.__name__} takes any number of arguments")
        try:
            named: dict[Any, ast.expr] = {keyword.arg: keyword.value for keyword in call.keywords}
            bound = inspect.signature(callee, follow_wrapped=False).bind(*call.args, **named)
        except TypeError as error:
            raise RefusalError(f"{callee.__name__}: {error}") from None
        nonnegative = frozenset(
            name for name, node in bound.arguments.items() if self.signs.nonnegative(node)
        )
        bound.apply_defaults()
        arguments = {
            name: self.value(given) if isinstance(given, ast.expr) else arithmetic.constant(given)
            for name, given in bound.arguments.items()
        }
        self._note_written(Statements(self.code, callee, arguments, nonnegative, self._callers).translate())

    def _meet(self, paths: list[Path]) -> bool:
        if paths:
            self.names = meet(self.code, paths)
        return bool(paths)

    def _fork(self, holds: Any, body: list[ast.stmt], otherwise: list[ast.stmt]) -> list[Path]:
        before, paths = self.names, []
        blocks = self.code.append_basic_block(), self.code.append_basic_block()
        self.code.cbranch(holds, *blocks)
        for block, statements in zip(blocks, (body, otherwise), strict=True):
            self.code.position_at_end(block)
            self.names = dict(before)
            paths += self._block(statements)
        return paths

    def _count(self, node: ast.For, name: str, limits: list[ast.expr]) -> bool:
        """The counter is apart from the loop's variable, which keeps its last value and may be assigned."""
        code, given = self.code, [self.number(limit).value for limit in limits]
        if not 1 <= len(given) <= 3 or any(limit.type != INT for limit in given):
            raise RefusalError("range takes one to three integers")
        start, stop, step = [INT(0), *given, INT(1)] if len(given) == 1 else [*given, INT(1)][:3]
        known_step = getattr(step, "constant", 0)
        if not known_step:
            code.require(code.icmp_signed("!=", step, INT(0)), ValueError, "The step is zero")
        before, counted = code.block, {}

        def test() -> Any:
            counter = code.phi(INT)
            counter.add_incoming(start, before)
            counted[name] = Number(counter)
            if known_step:
                return code.icmp_signed("<" if known_step > 0 else ">", counter, stop)
            below, above = code.icmp_signed("<", counter, stop), code.icmp_signed(">", counter, stop)
            return code.select(code.icmp_signed(">", step, INT(0)), below, above)

        def advance() -> None:
            counter = counted[name].value
            counter.add_incoming(code.add(counter, step, flags=["nsw"]), code.block)

        return self._loop(node, test, counted, advance)

    def _loop(
        self,
        node: ast.For | ast.While,
        test: Callable[[], Any],
        counted: dict[str, Number],
        advance: Callable[[], None] = lambda: None,
    ) -> bool:
        """Each turn emits `test`, binds `counted`, runs the body and emits `advance`."""
        code, entry = self.code, self._here()
        head, inside, after = (code.append_basic_block() for _ in range(3))
        code.branch(head)
        code.position_at_end(head)
        merges = [Merge(code, name, head, [entry]) for name in self._changed_by(node)]
        self.names |= {merge.name: merge for merge in merges}
        code.cbranch(test(), inside, after)
        finished = Path(after, dict(self.names))

        code.position_at_end(inside)
        self.names |= counted
        self._jumps.append(([], []))
        ends = self._block(node.body)
        continues, breaks = self._jumps.pop()
        if self._meet(ends + continues):
            advance()
            code.branch(head)
            for merge in merges:
                merge.close_loop(Path(code.block, self.names))

        code.position_at_end(after)
        self.names = finished.names
        return self._meet(self._block(node.orelse) + breaks)

    def _changed_by(self, loop: ast.stmt) -> list[str]:
        """The names that may hold something else in the next turn. `+=` on a view leaves its name alone."""
        views = {name for name, held in self.names.items() if isinstance(held, Array)}
        assigned = {name for name, _, in_place in _assignments([loop]) if not (in_place and name in views)}
        return sorted(assigned | {name for name, held in self.names.items() if borrowed(held)} - views)


def _assignments(statements: list[ast.stmt]) -> Iterator[tuple[str, ast.expr, bool]]:
    """Each name that is assigned, its value (or the range of its values), and whether it is in place."""
    for node in statements:
        match node:
            case ast.Assign([ast.Name(name)], value) | ast.For(ast.Name(name), value):
                yield name, value, False
            case ast.AugAssign(ast.Name(name) as target, operator, value):
                yield name, ast.BinOp(target, operator, value), True
        if isinstance(node, ast.For | ast.While | ast.If):
            yield from _assignments(node.body + node.orelse)
