"""Writing a file whole or not at all, and text that a spreadsheet will not run."""

import os
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from localwatt.errors import InputError

# The apostrophe is here so that taking one off always gives the name back.
_STARTS_A_FORMULA = tuple("=+-@＝＋－＠'")


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """A file to fill, which takes the place of `path` once it is complete."""
    partial = path.with_name(f".localwatt-{os.getpid()}.part")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        partial.touch()
        yield partial
        partial.replace(path)
    except OSError as error:
        raise InputError(f"{path}: {error.strerror or error}") from None
    finally:
        with suppress(OSError):
            partial.unlink()


def spreadsheet_text(name: str) -> str:
    return f"'{name}" if name.startswith(_STARTS_A_FORMULA) else name
