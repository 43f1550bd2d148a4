"""A function's syntax tree, from the text that it was imported from, and the outer names that it uses."""

import ast
import builtins
import functools
import linecache
from collections.abc import Iterator
from types import CodeType, FunctionType, ModuleType
from typing import Any
from weakref import WeakKeyDictionary

UNDEFINED = object()
loops: WeakKeyDictionary[Any, FunctionType] = WeakKeyDictionary()  # What `compiled` returned, and was given.
_texts: dict[str, str] = {}


class MissingSourceError(Exception):
    """No text is to be had that compiles to the function that Python is running."""


def remember(function: FunctionType) -> None:
    """Read the files of `function` and of all that it could inline, before an upgrade can replace them.

    Helpers may be defined further down its module, so this follows every function that the module has.
    """
    packages = str(function.__module__).partition(".")[0], "varifill"
    _texts[function.__code__.co_filename] = _read(function)
    for other in list(function.__globals__.values()):
        ours = isinstance(other, FunctionType) and str(other.__module__).partition(".")[0] in packages
        if ours and other.__code__.co_filename not in _texts:
            remember(other)


def definition(function: FunctionType) -> ast.FunctionDef:
    """The function's tree, checked against its bytecode."""
    code = function.__code__
    found = _definitions(_texts.get(code.co_filename, "")).get(_fingerprint(code))
    found = found or _definitions(_read(function)).get(_fingerprint(code))
    if found is None:
        raise MissingSourceError(f"the source of {function.__name__} is missing or has changed")
    return found


class OuterNames:
    """The constants and functions that were built into some machine code, and where each was found."""

    def __init__(self) -> None:
        self._found: dict[tuple[int, str], tuple[dict[str, Any], str, Any]] = {}

    def look_up(self, function: FunctionType, name: str, attributes: list[str]) -> Any:
        """What a global such as LANES or np.inf means in `function`, or UNDEFINED."""
        meaning = self._get(function.__globals__, name)
        if meaning is UNDEFINED:
            meaning = vars(builtins).get(name, UNDEFINED)
        for attribute in attributes:
            meaning = self._get(vars(meaning), attribute) if isinstance(meaning, ModuleType) else UNDEFINED
        return meaning

    def changed(self) -> bool:
        for namespace, name, meaning in self._found.values():
            if namespace.get(name, UNDEFINED) is not meaning:
                return True
        return False

    def _get(self, namespace: dict[str, Any], name: str) -> Any:
        first = namespace, name, namespace.get(name, UNDEFINED)
        return self._found.setdefault((id(namespace), name), first)[2]


def _read(function: FunctionType) -> str:
    linecache.checkcache(function.__code__.co_filename)
    return "".join(linecache.getlines(function.__code__.co_filename, function.__globals__))


@functools.cache
def _definitions(text: str) -> dict[tuple[Any, ...], ast.FunctionDef]:
    """A file's functions by the fingerprint of what each compiles to."""
    try:
        tree = ast.parse(text)
        codes = _nested(compile(tree, "<loops>", "exec", dont_inherit=True))
    except (SyntaxError, ValueError):
        return {}
    starts = {
        (node.name, min([node.lineno, *(line.lineno for line in node.decorator_list)])): node
        for node in _functions(tree)
    }
    places = ((code, (code.co_name, code.co_firstlineno)) for code in codes)
    return {_fingerprint(code): starts[place] for code, place in places if place in starts}


def _functions(parent: ast.AST) -> Iterator[ast.FunctionDef]:
    for node in ast.iter_child_nodes(parent):
        if isinstance(node, ast.FunctionDef):
            yield node
        if not isinstance(node, ast.expr):
            yield from _functions(node)


def _nested(code: CodeType) -> Iterator[CodeType]:
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield constant
            yield from _nested(constant)


def _fingerprint(code: CodeType) -> tuple[Any, ...]:
    constants = tuple(repr(value) for value in code.co_consts if not isinstance(value, CodeType))
    names = code.co_name, code.co_names, code.co_varnames, code.co_freevars
    return code.co_firstlineno, code.co_code, constants, names
