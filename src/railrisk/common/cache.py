"""Arrays kept on disk under a hash of everything that determines them."""

import hashlib
import os
import zipfile
import zlib
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np
from platformdirs import user_cache_path

from railrisk.common.errors import warn
from railrisk.common.files import replacing

Arrays = dict[str, Any]


def cache_folder() -> Path:
    return Path(os.environ.get("RAILRISK_CACHE") or user_cache_path("railrisk"))


def cached(inputs: object, compute: Callable[[], Arrays]) -> Arrays:
    """The arrays stored for `repr(inputs)`, computed first if absent or damaged."""
    key = hashlib.sha256(f"{_solver_fingerprint()}{inputs!r}".encode()).hexdigest()[:32]
    path = cache_folder() / f"{key}.npz"
    try:
        with path.open("rb") as file, np.load(file) as stored:
            return dict(stored)
    except (OSError, ValueError, EOFError, zipfile.BadZipFile, zlib.error):
        pass
    arrays = compute()
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        with replacing(path) as scratch:
            np.savez(scratch, **arrays)
    except OSError as error:
        warn(f"Cannot cache solves in {path.parent} ({error.strerror}). Set RAILRISK_CACHE.")
    return arrays


@cache
def _solver_fingerprint() -> str:
    """Hash the mesher's and solver's source, so that no fix is hidden by an old result."""
    root = Path(__file__).parents[1]
    sources = sorted(path for name in ("meshes", "fem") for path in (root / name).glob("*.py"))
    sources.append(root / "fatigue" / "_family.py")
    return hashlib.sha256(b"".join(path.read_bytes() for path in sources)).hexdigest()
