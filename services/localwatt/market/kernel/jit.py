"""How kernels are compiled, and where the machine code is kept."""

import hashlib
import os
import pickle
import tempfile
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
import numpy as np

Function = TypeVar("Function", bound=Callable[..., Any])

_HERE = Path(__file__).parent
# Sums may be reordered, which lets loops use vector instructions. Infinities keep their meaning.
_OPTIONS: dict[str, Any] = {
    "error_model": "numpy",
    "fastmath": {"reassoc", "contract", "nsz", "nnan"},
    "no_cfunc_wrapper": True,
}
_numba: Any = numba

# Numba compiles a function once more for each literal passed to it, unless it is passed as this.
plain = cast(Callable[[object], int], np.int64)


def inner(function: Function) -> Function:
    """A function that only kernels call. It cannot allocate, and counts no references."""
    return cast(Function, _numba.njit(_nrt=False, no_cpython_wrapper=True, **_OPTIONS)(function))


def formula(function: Function) -> Function:
    """An `inner` function that is always inlined, so that the loop around it can be vectorised."""
    compiler = _numba.njit(_nrt=False, no_cpython_wrapper=True, forceinline=True, **_OPTIONS)
    return cast(Function, compiler(function))


def kernel(signature: str) -> Callable[[Function], Function]:
    """A function that Python calls. It is compiled or loaded at import, and releases the GIL."""

    def compile_now(function: Function) -> Function:
        directory = _cache_directory()
        if directory is not None:
            configured, _numba.config.CACHE_DIR = _numba.config.CACHE_DIR, str(directory)
            try:
                compiler = _numba.njit(signature, nogil=True, cache=True, **_OPTIONS)
                return cast(Function, compiler(function))
            except (OSError, EOFError, pickle.UnpicklingError):
                # A full disk or a damaged file. The next process writes this entry afresh.
                _discard(directory, function.__name__)
            finally:
                _numba.config.CACHE_DIR = configured
        return cast(Function, _numba.njit(signature, nogil=True, **_OPTIONS)(function))

    return compile_now


@cache
def _cache_directory() -> Path | None:
    """The first place that can be written to, if any."""
    # Numba notices a change only in a kernel's own file, not in the files that it calls into.
    sources = b"".join(path.read_bytes() for path in sorted(_HERE.glob("*.py")))
    name = f"kernels-{hashlib.sha256(sources).hexdigest()[:16]}"
    user_cache = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")  # noqa: PTH111
    for parent in (_numba.config.CACHE_DIR, _HERE / "__pycache__", Path(user_cache, "localwatt")):
        if not parent or str(parent).startswith("~"):
            continue
        directory = Path(parent, name)
        try:
            directory.mkdir(parents=True, exist_ok=True)
            tempfile.TemporaryFile(dir=directory).close()
        except OSError:
            continue
        return directory
    return None


def _discard(directory: Path, function_name: str) -> None:
    for path in directory.glob(f"*/*.{function_name}-*"):
        try:
            path.unlink()
        except OSError:
            continue
