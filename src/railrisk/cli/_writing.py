"""The files that commands leave."""

from __future__ import annotations

import hashlib
import json
import math
import os
import tempfile
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

import pandas as pd

from railrisk._errors import InputError

Writer = Callable[[Path], object]
_FORMULA = r"^(?=[=+@\t\r-])(?![+-][0-9.]+$)"


def require_folder(folder: Path) -> None:
    """Refuse a folder that cannot be written, before the work and not after it."""
    existing = next(path for path in (folder, *folder.absolute().parents) if path.exists())
    if not existing.is_dir():
        raise InputError(f"--out {folder}: {existing} is a file, not a folder.")
    if not os.access(existing, os.W_OK):
        raise InputError(f"--out {folder}: no permission to write in {existing}.")


def write_all(folder: Path, writers: Mapping[str, Writer]) -> None:
    """Write every file aside first, so that a failure leaves earlier results whole."""
    folder.mkdir(parents=True, exist_ok=True)
    for name in writers:
        if (folder / name).exists():
            (folder / name).open("ab").close()  # fails now if a spreadsheet holds it open
    with tempfile.TemporaryDirectory(dir=folder, prefix=".writing-") as staging:
        for name, write in writers.items():
            write(Path(staging, name))
        for name in writers:
            os.replace(Path(staging, name), folder / name)


def write_csv(frame: pd.DataFrame, path: Path) -> None:
    """Text that a spreadsheet would run as a formula gets a leading apostrophe."""
    frame, plain = frame.copy(), True
    for name in frame.columns:
        if not pd.api.types.is_numeric_dtype(frame[name]):
            text = frame[name].dropna().unique()
            safe = pd.Series(text, index=text, dtype=object).astype(str).astype(object)
            frame[name] = frame[name].map(safe.str.replace(_FORMULA, "'", regex=True))
            plain &= all(map(str.isascii, safe))
    # Without a byte-order mark, Excel garbles anything beyond ASCII.
    encoding = "utf-8" if plain else "utf-8-sig"
    frame.to_csv(path, index=False, float_format="%.10g", lineterminator="\n", encoding=encoding)


def write_json(values: Any, path: Path) -> None:
    path.write_text(json.dumps(_plain(values), indent=2, allow_nan=False) + "\n", encoding="utf-8")


def file_hash(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def _plain(value: Any) -> Any:
    """JSON has no tables, paths, NumPy numbers or NaN."""
    if isinstance(value, pd.DataFrame):
        value = value.to_dict("records")
    if isinstance(value, Mapping):
        return {str(key): _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    if isinstance(value, Path):
        return str(value)
    value = value.item() if hasattr(value, "item") else value
    return None if isinstance(value, float) and not math.isfinite(value) else value
