"""Write a file so that it appears whole or not at all."""

import os
import secrets
import shutil
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path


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
        try:
            draft.touch(exist_ok=False)
        except OSError as error:
            raise OSError(error.errno, error.strerror, str(given)) from None
        yield draft
        with draft.open("rb+") as finished:
            os.fsync(finished.fileno())
        if target.exists():
            shutil.copymode(target, draft)
        os.replace(draft, target)
    finally:
        draft.unlink(missing_ok=True)
