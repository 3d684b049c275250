"""What every command does round its work: progress, warnings, summary, page and files."""

from __future__ import annotations

import warnings
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext
from dataclasses import asdict, dataclass, field
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pandas as pd
from rich import box
from rich.console import Console
from rich.progress import Progress, TaskID
from rich.table import Table

from railrisk import __version__
from railrisk.cli._folder import earlier_results, warnings_behind
from railrisk.cli._writing import (
    Writer,
    file_hash,
    require_folder,
    write_all,
    write_csv,
    write_json,
)
from railrisk.common.display import cell_text
from railrisk.common.errors import InputError, RailriskWarning
from railrisk.common.parallel import cluster, progress_listener
from railrisk.tables import RESULTS_FORMAT_VERSION

if TYPE_CHECKING:
    from railrisk.abc import Sampler
    from railrisk.cases import Case
    from railrisk.regression import Model
    from railrisk.report.page import Section


@dataclass
class Job:
    """A command gathers its outputs here. They are written only if it succeeds."""

    title: str
    options: dict[str, Any]
    settings: dict[str, Any] = field(default_factory=dict)
    headline: dict[str, Any] = field(default_factory=dict)  # at the top of summary.json
    results: dict[str, Any] = field(default_factory=dict)
    inputs: list[Path] = field(default_factory=list)
    files: dict[str, Writer] = field(default_factory=dict)
    shown: list[str | pd.DataFrame] = field(default_factory=list)
    sections: list[Section] = field(default_factory=list)
    synthetic: bool = False
    parts: dict[str, Job] = field(default_factory=dict)

    def part(self, command: str) -> Job:
        """A stage with a folder of its own, as that command would write it, and a place on this
        page."""
        self.parts[command] = Job(
            self.title, self.options, sections=self.sections, synthetic=self.synthetic
        )
        return self.parts[command]

    def reading(self) -> dict[str, Any]:
        return {key: self.options[key] for key in ("encoding", "decimal", "sheet")}

    def segments(self, path: Path, *, counts: bool = True, fitted: bool = False) -> pd.DataFrame:
        """With `fitted`, only the years that the records cover."""
        from railrisk.records import read_segments, recorded_segments

        read = recorded_segments if fitted else partial(read_segments, counts=counts)
        # Whatever needs tonnage reads the rows again, and asks for it.
        return self.noted(path, read(path, tonnage=False, **self.reading()))

    def intervals(self, path: Path, *, counts: bool = True) -> pd.DataFrame:
        from railrisk.records import read_intervals

        return self.noted(path, read_intervals(path, counts=counts, **self.reading()))

    def noted(self, path: Path, rows: pd.DataFrame) -> pd.DataFrame:
        self.inputs.append(path)
        self.note_names(rows["segment"])
        return rows

    def note_names(self, names: pd.Series) -> None:
        self.synthetic = bool(names.str.startswith("synthetic-").all())

    def given(self, *names: str) -> dict[str, Any]:
        """Those of these options that have a value."""
        return {name: self.options[name] for name in names if self.options.get(name) is not None}

    def case(self, path: Path | None, **changes: dict[str, Any]) -> Case:
        from railrisk.cases import read_case

        case = read_case(path).changed(**changes)
        self.inputs += [file for file in (path, case.rail.profile_file) if file]
        self.settings["case"] = case.model_dump()
        return case

    def given_case(self) -> Case | None:
        return self.options["case"] and self.case(self.options["case"])

    def model(self, path: Path) -> Model:
        from railrisk.regression import load_model

        self.inputs.append(path)
        return load_model(path)

    def growth_table(self) -> pd.DataFrame | None:
        """The table that was asked for. The settings record the one in force either way."""
        from railrisk.fatigue import read_growth_table

        source = self.options["table"]
        table = self.settings["growth_table"] = read_growth_table(source)
        self.inputs += [] if source in (None, "published") else [Path(source)]
        return None if source is None else table

    def sampler(self) -> Sampler:
        from railrisk.abc import Sampler

        sampler = Sampler(**self.given(*asdict(Sampler())))
        self.settings |= asdict(sampler)
        return sampler

    def fitting(self) -> dict[str, Any]:
        """The options that `infer`, `fit` and `validate` share."""
        plain = {key: self.options[key] for key in ("covariates", "seed", "jobs")}
        return plain | {
            "table": self.growth_table(),
            "case": self.given_case(),
            "sampler": self.sampler(),
        }

    def save(self, name: str, table: pd.DataFrame) -> None:
        self.files[name] = partial(write_csv, table)

    def show(self, *items: str | pd.DataFrame) -> None:
        self.shown += items

    @property
    def wants_page(self) -> bool:
        return not self.options["no_report"]


@contextmanager
def job(command: str, options: dict[str, Any], title: str) -> Iterator[Job]:
    folder = Path(options["out"])
    require_folder(folder)
    work = Job(title, options)
    workers = cluster(options["scheduler"]) if options.get("scheduler") else nullcontext()
    with warnings.catch_warnings(record=True) as caught, _progress_bars(), workers:
        warnings.simplefilter("always", RailriskWarning)
        yield work
    ours = (record for record in caught if issubclass(record.category, RailriskWarning))
    notes = list(dict.fromkeys(str(record.message) for record in ours))
    _write(command, work, notes, folder)
    _print(work, folder)


def _write(command: str, work: Job, notes: list[str], folder: Path) -> None:
    for name, part in work.parts.items():
        part.files["summary.json"] = partial(write_json, _summary(name, part, []))
        work.files |= {
            f"{name.replace(' ', '-')}/{file}": write for file, write in part.files.items()
        }
    names = [*work.files, *["report.html"] * bool(work.sections), "summary.json"]
    for path in work.inputs:
        if path.resolve() in {(folder / name).resolve() for name in names}:
            raise InputError(f"{path}: this input would be overwritten. Choose another --out.")
    earlier = earlier_results(folder, command, names, work.inputs)
    inherited = [note for note in warnings_behind(work.inputs) if note not in notes]
    if work.sections:
        from railrisk.report.page import render

        page = render(work.title, work.sections, notes, inherited, synthetic=work.synthetic)
        work.files["report.html"] = lambda path: path.write_text(page, encoding="utf-8")
    summary = _summary(command, work, notes) | {
        "earlier_warnings": inherited,
        "also_here": [vars(entry) for entry in earlier.kept],
        "folder_warnings": earlier.warnings,
    }
    work.files["summary.json"] = partial(write_json, summary)
    write_all(folder, work.files, earlier.stale)
    for note in (*notes, *earlier.warnings):
        _console(stderr=True).print(f"Warning: {note}", soft_wrap=True)


def _summary(command: str, work: Job, notes: list[str]) -> dict[str, Any]:
    return {
        "format_version": RESULTS_FORMAT_VERSION,
        "command": command,
        "version": __version__,
        "synthetic": work.synthetic,
        **work.headline,
        "seed": work.options.get("seed"),
        "settings": work.options | work.settings,
        "inputs": {str(path): {"sha256": file_hash(path)} for path in work.inputs},
        "files": sorted(work.files),
        "results": work.results,
        "warnings": notes,
    }


def _console(*, stderr: bool = False) -> Console:
    return Console(stderr=stderr, markup=False, highlight=False, emoji=False)


def _print(work: Job, folder: Path) -> None:
    console = _console()
    if work.synthetic:
        console.print("Synthetic data: these results say nothing about any railroad.")
    for item in work.shown:
        if isinstance(item, str):
            console.print(item, soft_wrap=True)
            continue
        table = Table(box=box.SIMPLE_HEAD, pad_edge=False, collapse_padding=True)
        for name in item.columns:
            numeric = pd.api.types.is_numeric_dtype(item[name])
            table.add_column(name, justify="right" if numeric else "left", overflow="fold")
        for row in item.itertuples(index=False):
            table.add_row(*map(cell_text, row, item.columns))
        console.print(table)
    written = dict.fromkeys("".join(name.partition("/")[:2]) for name in work.files)
    console.print(f"Wrote {', '.join(written)} in {folder}", soft_wrap=True)


@contextmanager
def _progress_bars() -> Iterator[None]:
    console = _console(stderr=True)
    bars: dict[str, TaskID] = {}
    with Progress(console=console, transient=True, disable=not console.is_terminal) as progress:

        def update(label: str, done: int, total: int) -> None:
            if label not in bars:
                bars[label] = progress.add_task(label)
            progress.update(bars[label], completed=done, total=total)

        token = progress_listener.set(update)
        try:
            yield
        finally:
            progress_listener.reset(token)
