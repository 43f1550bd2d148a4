"""Write a file so that it appears whole or not at all."""

import os
import secrets
import shutil
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

_IN_USE = "; if it is read-only or open in another program, close it or choose another name"


@contextmanager
def atomic_path(path: str | os.PathLike[str]) -> Iterator[Path]:
    """Yield a temporary sibling of `path`, with the same suffix, which replaces it on success.

    A link is followed and an existing file keeps its permissions. A device or a pipe cannot be
    replaced, so it is sent the finished file instead.
    """
    given = Path(path)
    if given.exists() and not given.is_file():
        with tempfile.TemporaryDirectory() as folder, given.open("wb") as sink:
            draft = Path(folder, given.name)
            yield draft
            with draft.open("rb") as finished:
                shutil.copyfileobj(finished, sink)
        return

    target = given.resolve()
    draft = target.with_name(f".{target.stem[:40]}.{secrets.token_hex(4)}{target.suffix}")
    try:
        with _blaming(given):
            draft.touch(exist_ok=False)
        if target.exists():
            with _blaming(given, _IN_USE):
                _check_replaceable(target)
        yield draft
        with draft.open("rb+") as finished:
            os.fsync(finished.fileno())
        if target.exists():
            shutil.copymode(target, draft)
        with _blaming(given, _IN_USE):
            os.replace(draft, target)
    finally:
        with suppress(OSError):
            draft.chmod(0o600)  # Windows does not delete a read-only file.
        draft.unlink(missing_ok=True)


def _check_replaceable(target: Path) -> None:
    """Fail now, not after the work. Windows renames no file that is open elsewhere, even to its own name."""
    target.open("rb+").close()
    os.replace(target, target)


@contextmanager
def _blaming(path: Path, advice: str = "") -> Iterator[None]:
    """Errors name the file that the user asked for, and not its draft."""
    try:
        yield
    except OSError as error:
        raise OSError(error.errno, f"{error.strerror or error}{advice}", str(path)) from None
