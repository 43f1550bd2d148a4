"""Running a compiled parser in a process of its own, because some of them crash on a damaged file."""

import pickle
import subprocess
import sys
from collections.abc import Callable
from typing import Any, TypeVar

from varifill.formats.errors import FormatError, damage_reported

Result = TypeVar("Result")


def isolated(kind: str, function: Callable[..., Result], *arguments: Any) -> Result:
    """`function(*arguments)`, with any failure as a FormatError. `kind` is what messages call the file."""
    task = pickle.dumps((kind, function, arguments))
    child = subprocess.run([sys.executable, "-P", "-m", __name__], input=task, capture_output=True)
    if child.returncode:
        raise FormatError(f"damaged, cut short or not {kind}")
    result: Result = pickle.loads(child.stdout)
    if isinstance(result, FormatError):
        raise result
    return result


def _serve() -> None:
    kind, function, arguments = pickle.load(sys.stdin.buffer)
    answers, sys.stdout = sys.stdout.buffer, sys.stderr
    try:
        with damage_reported(kind):
            result = function(*arguments)
    except FormatError as error:
        result = error
    pickle.dump(result, answers)


if __name__ == "__main__":
    _serve()
