"""Compile small numerical loops to machine code, through llvmlite.

The models factor millions of small matrices, which BLAS cannot batch. Numba takes seconds to compile such
loops and has no vector type; here they compile in a fraction of a second and work on four matrices at once.

A compiled function is ordinary Python that also runs uncompiled, which is how the tests check this module.
It returns nothing and may use: `for` over `range`, `while`, `if`, `continue`, `break`, arithmetic,
comparisons, `and`, `or`, `not`, `len`, `abs`, `int`, `float`, the helpers below, and other such functions,
which are inlined. Its arguments are numbers and C-ordered arrays that do not overlap, of float64, float32,
int64, int32, uint8 or bool. A load widens to 64 bits, and a store narrows again. In an array annotated
`Lanes`, the last axis has length 4 and is one vector register. Indices are unchecked, and never negative.
"""

import ast
import ctypes
import functools
import inspect
import math
import threading
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np
from llvmlite import binding, ir

LANES = 4
Lanes: TypeAlias = np.ndarray[Any, np.dtype[np.float64]]
sqrt, exp, log, larger, smaller = np.sqrt, np.exp, np.log, np.maximum, np.minimum


def broadcast(value: float) -> Any:
    """The same number in every lane."""
    return np.full(LANES, value)


_INT, _FLOAT = ir.IntType(64), ir.DoubleType()
_VECTOR = ir.VectorType(_FLOAT, LANES)
_BOOL = ir.IntType(1)
_ELEMENTS = {"float64": _FLOAT, "float32": ir.FloatType(), "int64": _INT, "int32": ir.IntType(32)}
_ELEMENTS |= {"uint8": ir.IntType(8), "bool": ir.IntType(8)}
_NAMES = {np.dtype(name): name for name in _ELEMENTS}
_ARITHMETIC = {
    ast.Add: ("add", "fadd"),
    ast.Sub: ("sub", "fsub"),
    ast.Mult: ("mul", "fmul"),
    ast.Div: ("", "fdiv"),
    ast.FloorDiv: ("sdiv", ""),
    ast.Mod: ("srem", ""),
    ast.BitXor: ("xor", ""),
}
_COMPARISONS = {ast.Lt: "<", ast.LtE: "<=", ast.Gt: ">", ast.GtE: ">=", ast.Eq: "==", ast.NotEq: "!="}
_lock = threading.Lock()


@dataclass
class _Array:
    pointer: Any
    shape: list[Any]
    lanes: bool
    dtype: str


class _Translator:
    """Emits the body of one Python function. A name holds an array, or a slot with a number or vector."""

    def __init__(self, builder: Any, function: Callable[..., None], arguments: list[Any]) -> None:
        self.builder, self.outer = builder, function.__globals__
        self.names: dict[str, Any] = {}
        self.loops: list[tuple[Any, Any]] = []
        definition: Any = ast.parse(inspect.getsource(function)).body[0]
        for parameter, value in zip(definition.args.args, arguments, strict=True):
            self.bind(parameter.arg, value)
        self.block(definition.body[bool(ast.get_docstring(definition)) :])

    def bind(self, name: str, value: Any) -> None:
        if isinstance(value, _Array):
            self.names[name] = value
            return
        if name not in self.names:
            with self.builder.goto_entry_block():
                self.names[name] = self.builder.alloca(value.type)
        self.builder.store(self.widen(value, self.names[name].allocated_type), self.names[name])

    def widen(self, value: Any, kind: Any) -> Any:
        if value.type == _BOOL and kind != _BOOL:
            value = self.builder.zext(value, _INT)
        if value.type == _INT and kind in (_FLOAT, _VECTOR):
            value = self.builder.sitofp(value, _FLOAT)
        if value.type == _FLOAT and kind == _VECTOR:
            first = self.builder.insert_element(_VECTOR(ir.Undefined), value, _INT(0))
            value = self.builder.shuffle_vector(first, first, ir.VectorType(ir.IntType(32), LANES)(None))
        return value

    def alike(self, *values: Any) -> list[Any]:
        kind = max(_INT, *(value.type for value in values), key=[_BOOL, _INT, _FLOAT, _VECTOR].index)
        return [self.widen(value, kind) for value in values]

    def truth(self, node: ast.expr) -> Any:
        value = self.value(node)
        if value.type == _FLOAT:
            return self.builder.fcmp_unordered("!=", value, _FLOAT(0))
        return self.builder.icmp_signed("!=", value, value.type(0))

    def block(self, statements: list[ast.stmt]) -> None:
        for statement in statements:
            self.statement(statement)

    def statement(self, node: ast.stmt) -> None:
        builder = self.builder
        match node:
            case ast.Assign([ast.Name(name)], value):
                self.bind(name, self.value(value))
            case ast.Assign([ast.Subscript() as target], value):
                new, (place, kind) = self.value(value), self.element(target)
                dtype = self.value(target.value).dtype
                if dtype == "bool":
                    new = builder.zext(self.truth(value), kind)
                elif dtype == "float32":
                    new = builder.fptrunc(self.widen(new, _FLOAT), kind)
                elif dtype in ("int32", "uint8"):
                    new = builder.trunc(self.widen(new, _INT), kind)
                builder.store(self.widen(new, kind), place, align=np.dtype(dtype).itemsize)
            case ast.AugAssign(target, operator, value):
                self.statement(ast.Assign([target], ast.BinOp(target, operator, value)))
            case ast.Expr(ast.Call(ast.Name(name), arguments)):
                callee = inspect.unwrap(self.outer[name])
                _Translator(builder, callee, [self.value(argument) for argument in arguments])
            case ast.If(test, body, otherwise):
                with builder.if_else(self.truth(test)) as branches:
                    for branch, statements in zip(branches, (body, otherwise), strict=True):
                        with branch:
                            self.block(statements)
            case ast.For(ast.Name(name), ast.Call(ast.Name("range"), limits), body):
                start, stop = ([_INT(0)] + [self.value(limit) for limit in limits[:2]])[-2:]
                step = ast.literal_eval(limits[2]) if len(limits) > 2 else 1
                self.bind(name, start)
                slot = self.names[name]
                self.loop(
                    lambda: builder.icmp_signed("<" if step > 0 else ">", builder.load(slot), stop),
                    body,
                    lambda: builder.store(builder.add(builder.load(slot), _INT(step), flags=["nsw"]), slot),
                )
            case ast.While(test, body):
                self.loop(lambda: self.truth(test), body, lambda: None)
            case ast.Continue() | ast.Break():
                builder.branch(self.loops[-1][isinstance(node, ast.Break)])
            case _:
                raise SyntaxError(f"Cannot compile: {ast.unparse(node)}")

    def loop(self, test: Callable[[], Any], body: list[ast.stmt], advance: Callable[[], Any]) -> None:
        builder = self.builder
        head, inside, tail, after = (builder.append_basic_block() for _ in range(4))
        builder.branch(head)
        builder.position_at_end(head)
        builder.cbranch(test(), inside, after)
        builder.position_at_end(inside)
        self.loops.append((tail, after))
        self.block(body)
        self.loops.pop()
        builder.branch(tail)
        builder.position_at_end(tail)
        advance()
        builder.branch(head)
        builder.position_at_end(after)

    def element(self, node: ast.Subscript) -> tuple[Any, Any]:
        """The address and type of an element, or a sub-array and None."""
        array, offset = self.value(node.value), _INT(0)
        indices = node.slice.elts if isinstance(node.slice, ast.Tuple) else [node.slice]
        for axis, length in enumerate(array.shape):
            offset = self.builder.mul(offset, length, flags=["nsw"])
            if axis < len(indices):
                offset = self.builder.add(offset, self.value(indices[axis]), flags=["nsw"])
        place, rest = self.builder.gep(array.pointer, [offset], inbounds=True), array.shape[len(indices) :]
        if len(rest) > array.lanes:
            return _Array(place, rest, array.lanes, array.dtype), None
        kind = _VECTOR if rest else place.type.pointee
        return self.builder.bitcast(place, kind.as_pointer()), kind

    def value(self, node: ast.expr) -> Any:
        builder = self.builder
        match node:
            case ast.Constant(bool(truth)):
                return _BOOL(truth)
            case ast.Constant(number):
                return _FLOAT(number) if isinstance(number, float) else _INT(number)
            case ast.Name(name) if name in self.names:
                held = self.names[name]
                return held if isinstance(held, _Array) else builder.load(held)
            case ast.Name(name):
                return self.value(ast.Constant(self.outer[name]))
            case ast.Subscript():
                place, kind = self.element(node)
                if kind is None:
                    return place
                dtype = self.value(node.value).dtype
                loaded = builder.load(place, align=np.dtype(dtype).itemsize)
                if dtype == "bool":
                    return builder.icmp_signed("!=", loaded, kind(0))
                if dtype in ("int32", "uint8"):
                    return (builder.sext if dtype == "int32" else builder.zext)(loaded, _INT)
                return builder.fpext(loaded, _FLOAT) if dtype == "float32" else loaded
            case ast.UnaryOp(ast.Not(), operand):
                return builder.not_(self.truth(operand))
            case ast.UnaryOp(ast.USub(), operand):
                return self.value(ast.BinOp(ast.Constant(-1), ast.Mult(), operand))
            case ast.BinOp(left, operator, right):
                first, second = self.alike(self.value(left), self.value(right))
                on_integers, on_floats = _ARITHMETIC[type(operator)]
                if first.type == _INT and isinstance(operator, ast.Div):
                    first, second = self.widen(first, _FLOAT), self.widen(second, _FLOAT)
                if first.type == _INT:
                    return getattr(builder, on_integers)(first, second)
                return getattr(builder, on_floats)(first, second, flags=["contract"])
            case ast.Compare(left, [operator], [right]):
                first, second = self.alike(self.value(left), self.value(right))
                compare = builder.icmp_signed if first.type == _INT else builder.fcmp_ordered
                if first.type != _INT and isinstance(operator, ast.NotEq):
                    compare = builder.fcmp_unordered
                return compare(_COMPARISONS[type(operator)], first, second)
            case ast.BoolOp(operator, [left, *rest]):
                right = ast.BoolOp(operator, rest) if len(rest) > 1 else rest[0]
                holds, before = self.truth(left), builder.block
                with builder.if_then(holds if isinstance(operator, ast.And) else builder.not_(holds)):
                    also, within = self.truth(right), builder.block
                both = builder.phi(holds.type)
                both.add_incoming(holds, before)
                both.add_incoming(also, within)
                return both
            case ast.Call(ast.Name("len"), [array]):
                return self.value(array).shape[0]
            case ast.Call(ast.Name("int"), [number]):
                x = self.value(number)
                return builder.fptosi(x, _INT) if x.type == _FLOAT else self.widen(x, _INT)
            case ast.Call(ast.Name("float"), [number]):
                return self.widen(self.value(number), _FLOAT)
            case ast.Call(ast.Name("broadcast"), [number]):
                return self.widen(self.value(number), _VECTOR)
            case ast.Call(ast.Name("larger" | "smaller" as name), [left, right]):
                first, second = self.alike(self.value(left), self.value(right))
                compare = builder.icmp_signed if first.type == _INT else builder.fcmp_ordered
                return builder.select(compare(">" if name == "larger" else "<", first, second), first, second)
            case ast.Call(ast.Name("sqrt" | "exp" | "log" | "abs" as name), [argument]):
                x = self.value(argument)
                full = f"llvm.{name.replace('abs', 'fabs')}.{'v4' * (x.type == _VECTOR)}f64"
                known = builder.module.globals.get(full)
                kind = ir.FunctionType(x.type, [x.type])
                return builder.call(known or ir.Function(builder.module, kind, full), [x])
        raise SyntaxError(f"Cannot compile: {ast.unparse(node)}")


def _build(function: Callable[..., None], signature: tuple[tuple[str, int], ...]) -> tuple[Any, Any]:
    """A C function that takes each array as a pointer and a shape, and the engine that owns its code."""
    kinds = []
    for name, axes in signature:
        kinds += [_ELEMENTS[name].as_pointer(), *[_INT] * axes] if axes else [_ELEMENTS[name]]
    module = ir.Module()
    target = ir.Function(module, ir.FunctionType(ir.VoidType(), kinds), "run")
    given, arguments = iter(target.args), []
    for (name, axes), parameter in zip(
        signature, inspect.signature(function).parameters.values(), strict=True
    ):
        value = next(given)
        if axes:
            value.add_attribute("noalias")
            value = _Array(value, [next(given) for _ in range(axes)], parameter.annotation is Lanes, name)
            if value.lanes:
                value.shape[-1] = _INT(LANES)
        arguments.append(value)
    entry, body = ir.IRBuilder(target.append_basic_block()), ir.IRBuilder(target.append_basic_block())
    entry.branch(body.block)
    _Translator(body, function, arguments)
    body.ret_void()

    binding.initialize_native_target()
    binding.initialize_native_asmprinter()
    machine = binding.Target.from_triple(binding.get_process_triple()).create_target_machine(
        binding.get_host_cpu_name(), binding.get_host_cpu_features().flatten(), opt=1, jit=True
    )
    parsed = binding.parse_assembly(str(module))
    parsed.triple, parsed.data_layout = machine.triple, str(machine.target_data)
    parsed.verify()
    tuning = binding.create_pipeline_tuning_options(speed_level=1)
    tuning.loop_unrolling = tuning.loop_vectorization = False
    passes = binding.create_pass_builder(machine, tuning)
    passes.getModulePassManager().run(parsed, passes)
    engine = binding.create_mcjit_compiler(parsed, machine)
    engine.finalize_object()
    plain = [
        ctypes.c_double if kind == _FLOAT else ctypes.c_int64 if kind == _INT else None for kind in kinds
    ]
    prototype = ctypes.CFUNCTYPE(None, *[kind or ctypes.c_void_p for kind in plain])
    return prototype(engine.get_function_address("run")), engine


def compiled(function: Callable[..., None]) -> Callable[..., None]:
    """Compile on the first call. Calls release the interpreter lock."""
    versions: dict[tuple[tuple[str, int], ...], tuple[Any, Any]] = {}

    @functools.wraps(function)
    def call(*arguments: Any) -> None:
        kinds, flat = [], []
        for value in arguments:
            if not isinstance(value, np.ndarray):
                kinds.append(("float64" if isinstance(value, float) else "int64", 0))
                flat.append(value)
            elif value.flags.c_contiguous:
                kinds.append((_NAMES[value.dtype], value.ndim))
                flat += [_address(value), *value.shape]
            else:
                raise TypeError(f"{function.__name__} takes only C-ordered arrays.")
        signature = tuple(kinds)
        if signature not in versions:
            with _lock:
                if signature not in versions:
                    versions[signature] = _build(function, signature)
        versions[signature][0](*flat)

    return call


def _address(array: Any) -> int:
    return array.__array_interface__["data"][0]


def lanes(*shape: int) -> Lanes:
    """Zeros of `shape` and a last axis of lanes, aligned so that no vector straddles two cache lines."""
    size = math.prod(shape) * LANES
    spare = np.zeros(size + LANES)
    skip = -_address(spare) // 8 % LANES
    return spare[skip : skip + size].reshape(*shape, LANES)
