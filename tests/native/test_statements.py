import random

import numpy as np
import pytest

from tests.native.loops import assert_as_python, loop

HELPERS = """
LIMIT = 3
def add(into, amount=2, place=0):
    into[place] += amount
    amount = 0
@compiled
def double(into):
    into[0] *= 2
def copy_after_clearing(rows, kept):
    rows[0] = 0.0
    rows[1] = kept
def again(a):
    again(a)
def exp(x):
    x[0] = 5.0
"""
ACCEPTED = {
    "elif": "if n < 0: a[0] = 9\nelif n: a[1] = 9\nelse: a[2] = 9",
    "truth of a float": "if a[n] - 1 and n: a[0] = np.nan\nif a[0]: a[1] = 7",
    "range": "for i in range(n): a[i] = -1\nfor i in range(n, 4): a[i] += 1",
    "range downwards": "for i in range(n, -3, -2): a[i] = i",
    "range with any step": "for i in range(-n, 2 * n, n): a[0] = 3 * a[0] + i",
    "range is fixed at the start": "for i in range(n):\n n += 1\n a[0] += n",
    "last value": "i = -5\nfor i in range(n): pass\na[0] = i",
    "no last value": "for i in range(n): pass\na[0] = i",
    "assigning the loop's variable": "for i in range(4):\n i -= abs(n)\n a[i] += 1\na[0] = i",
    "one variable for two loops": "for i in range(2):\n for i in range(n): a[i] += 1\n a[i] *= 2",
    "for else": "for i in range(3):\n if i == n: break\nelse: a[1] = 9\na[0] = i",
    "while else": "while n < 2:\n n += 1\n if n == 0: break\nelse: a[0] = n",
    "break in else": "for i in range(3):\n for j in range(n): break\n else: break\n a[i] = 9",
    "continue": "for i in range(4):\n if i < n: continue\n else: break\n a[0] = 9\na[1] = i",
    "while on a number": "n = abs(n)\nwhile n:\n n -= 1\n a[n] = 0",
    "kept from an earlier turn": "for i in range(3):\n if i == n: x = a[i]\na[3] = x",
    "assigned on one path": "if n > 0: x = 1.5\na[0] = 8\na[1] = x",
    "a name changes type": "x = n\nx = x / 2\na[0] = x\nx = n > 0\na[1] = x",
    "unread, it may have two types": "x = n\nif n: x = 0.5\nx = a\nx[0] = 9",
    "a sum becomes NumPy's": "x = 0.0\nfor i in range(n): x += a[0] * 0\na[0] = 1 / x",
    "negative indices": "a[n] = a[-1] + v[-2, n] + v[n - 1][-1]",
    "an index turns negative": "at = 1\nfor i in range(3):\n a[at] += i\n at = at - 1",
    "a view follows its array": "x = v[0]\nv[0] = v[1]\nv[1] = x",
    "a copy does not": "x = v[0] * 1.0\nv[0] = v[1]\nv[1] = x",
    "in place through a view": "x = v[0]\nfor i in range(n): x += v[1]\nx[1] = 0.5",
    "a view starts a sum": "x = v[0]\nfor i in range(n): x = x - v[i]\nv[0] = x * 2",
    "a vector sum": "x = broadcast(0)\nfor i in range(n): x += v[i] / 2\nv[0] = x",
    "inlining": "amount = n\nadd(a, amount)\na[1] = amount\ndouble(a)",
    "keywords and defaults": "add(a, place=n)\nadd(amount=0.5, into=a)",
    "a view as an argument": "copy_after_clearing(v, v[0])",
    "a helper's name is its own": "exp(a)",
    "globals": "a[LIMIT] = LANES * np.pi",
    "a docstring": "'Text.'\npass",
}
REFUSED = {  # The last line is at fault, unless another is marked.
    "power": "a[0] = a[1] ** 2",
    "floor division of floats": "a[0] = a[1] // 2",
    "return": "return",
    "tuples": "x, y = 1, 2",
    "two targets": "x = y = 1",
    "slices": "a[1:] = 0",
    "text": "x = 'a'",
    "conditional expression": "x = 1 if n else 2",
    "is": "x = n is n",
    "iterating an array": "for x in a: pass",
    "range of floats": "for i in range(a[0]): pass",
    "shadowed range": "range = 3\nfor i in range(2): pass",
    "shadowed len": "len = n\nx = len(a)",
    "shadowed helper": "x = exp(1.0)",
    "Python's max": "x = max(1, 2)",
    "a keyword of NumPy's": "x = larger(1, 2, dtype=float)",
    "an unknown name": "x = nowhere",
    "a huge constant": "x = 9223372036854775808",
    "a sum of bools": "x = (a[0] > 0) + (a[1] > 0)",
    "minus a bool": "x = -(a[0] > 0)",
    "a bool as index": "x = a[n > 0]",
    "a float as index": "x = a[a[0]]",
    "too many indices": "x = a[0, 0]",
    "arithmetic on an array": "a += 1",
    "storing a vector in an element": "a[0] = v[0]",
    "comparing vectors": "x = v[0] < v[1]",
    "truth of a vector": "if v[0]: pass",
    "float of a vector": "x = float(v[0])",
    "or of two types": "x = n or 0.5",
    "read before assignment": "x = x + 1",
    "two types after if": "x = 1\nif n: x = 0.5\na[0] = x",
    "two types in a loop": "x = 0\nfor i in range(n):  # here\n x += a[i]",
    "two arrays": "x = a\nif n: x = v\nx[0] = 1",
    "in place on a vector with two names": "x = v[0] * 2\ny = x\ny += 1",
    "in place on what may be a view": "x = v[0]\nif n: x = x * 2\nx += 1",
    "a view whose array changed": "x = v[0]\nif n: x = x * 2\nv[0] = 0\nv[1] = x",
    "a view whose array a helper changed": "x = v[0]\nif n: x = x * 2\ndouble(v)\nv[1] = x",
    "a view changed next turn": "x = v[0]\nif n: x = x * 2\nfor i in range(2):  # here\n v[0] = x + 1",
    "a missing argument": "add()",
    "a builtin as a statement": "print(n)",
}


def cases():
    return [(np.arange(1.0, 5), np.arange(16.0).reshape(4, 4), n) for n in range(-2, 4)]


@pytest.mark.parametrize("construct", ACCEPTED)
def test_what_is_accepted_means_what_it_means_in_python(construct):
    assert_as_python(loop("a, v: Lanes, n", ACCEPTED[construct], HELPERS), cases())


@pytest.mark.parametrize("construct", REFUSED)
def test_what_is_refused_is_named_by_its_line(construct):
    body = REFUSED[construct]
    line = 2 + body.partition("# here")[0].count("\n")
    with pytest.raises(SyntaxError, match=rf"Cannot compile run: .* line {line}\)"):
        loop("a, v: Lanes, n", body, HELPERS)(*cases()[0])


def test_recursion_is_refused():
    with pytest.raises(SyntaxError, match="Cannot compile again: recursion"):
        loop("a", "again(a)", HELPERS)(np.zeros(1))


@pytest.mark.parametrize(
    "body", ["a[n] = 1", "a[0] = a[n]", "v[0, n] = 1", "v[n] = v[0]", "x = v[n]", "add(v[0], 1, n)"]
)
def test_the_checked_mode_checks_every_axis(body):
    wide = [(a, v, n) for a, v, _ in cases()[:1] for n in (-5, -4, 3, 4, 2**40)]
    assert assert_as_python(loop("a, v: Lanes, n", body, HELPERS), wide, ["checked"]) == {IndexError}


def test_a_fault_names_its_statement(monkeypatch):
    monkeypatch.setenv("VARIFILL_LOOPS", "checked")
    with pytest.raises(IndexError, match=r"axis 0 in `into\[place\] \+= amount` \(.*, line 6\)"):
        loop("a", "add(a, 1, 9)", HELPERS)(np.zeros(1))


def generate(rng, depth, in_loop=False):
    """Lines that branch, loop and jump, over integers that may be negative or have no value yet."""
    lines = []
    for _ in range(rng.randint(1, 3)):
        x, y, z = rng.choices("ijkm", k=3)
        simple = [f"{x} = ({y} - {z} + 1) % 7", f"{x} = {y} % 5 - 2", f"{x} = {y}", f"{x} //= {y} % 3 + 1"]
        simple += [f"a[{x}] = a[{y}] / 2 + {z}"] * 2 + ["break", "continue"] * in_loop
        if not depth or rng.random() < 0.4:
            lines.append(rng.choice(simple))
            continue
        head = rng.choice(
            [f"if {x} < {y}:", f"if {x} % 2:", f"for {x} in range({y}):", f"for {x} in range({y}, -1, -1):"]
        )
        lines += [head, *(" " + line for line in generate(rng, depth - 1, in_loop or "for" in head))]
        if rng.random() < 0.5:
            lines += ["else:", *(" " + line for line in generate(rng, depth - 1, in_loop))]
    return lines


@pytest.mark.parametrize("seed", range(25))
def test_generated_statements(seed):
    lines = [
        "k = 2",
        "if i > -2: m = 1",
        *generate(random.Random(seed), 3),
        "a[0] = i + 10 * j + 100 * k + 1000 * m",
    ]
    starts = [(np.arange(8.0), i, j) for i in range(-2, 4) for j in range(-1, 4)]
    assert_as_python(loop("a, i, j", "\n".join(lines)), starts, ["fast", "checked"])
