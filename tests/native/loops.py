"""Make loops from text, and compare their machine code with Python."""

import copy
import itertools
import linecache
import textwrap

import numpy as np
import pytest

from varifill._native import compiler

FAULTS = (ArithmeticError, IndexError, UnboundLocalError, ValueError)
_numbers = itertools.count()


def define(text):
    """The globals of a module with this text, which sees `np` and the compiler's names."""
    name = f"<loops {next(_numbers)}>"
    linecache.cache[name] = len(text), None, text.splitlines(keepends=True), name
    names = {name: getattr(compiler, name) for name in compiler.__all__} | {"np": np, "__name__": "made"}
    exec(compile(text, name, "exec"), names)
    return names


def loop(parameters, body, helpers=""):
    """A compiled function whose body starts on line 2."""
    body = textwrap.indent(textwrap.dedent(body).strip("\n"), "    ")
    return compiler.compiled(define(f"def run({parameters}):\n{body}\n{textwrap.dedent(helpers)}")["run"])


def outcome(function, arguments):
    """The type of the fault, if any, and the arguments afterwards, as text that tells -0.0 from 0.0."""
    arguments, fault = copy.deepcopy(arguments), None
    try:
        with np.errstate(all="ignore"):
            function(*arguments)
    except FAULTS as error:
        fault = type(error)
    return fault, repr([np.asarray(argument).tolist() for argument in arguments])


def assert_as_python(function, cases, modes=("fast", "checked", "python")):
    """Every mode does what the undecorated function does. Returns the faults that were met."""
    expected = [outcome(function.__wrapped__, case) for case in cases]
    faults = {fault for fault, _ in expected} - {None}
    assert IndexError not in faults or "fast" not in modes, "the fast mode would corrupt memory"
    with pytest.MonkeyPatch.context() as patch:
        for mode in modes:
            patch.setenv("VARIFILL_LOOPS", mode)
            for case, wanted in zip(cases, expected, strict=True):
                assert outcome(function, case) == wanted, (mode, case)
    return faults
