"""A run as the user gets it: its stored results, and the plots and files that can be made of them."""

from __future__ import annotations

import json
import sys
from collections.abc import Iterable, Iterator, Mapping
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from cosim.errors import InputError
from cosim.results.folder import BASELINE, SCENARIO, SUMMARY, TIME, WIDE_FORMAT, FolderStore, Piece, claimed
from cosim.results.items import Plot
from cosim.results.memory import MemoryStore
from cosim.results.run_data import RunData
from cosim.running.upgrade import add_roles, reword_messages

if TYPE_CHECKING:
    from plotly.graph_objects import Figure


class Run(RunData):
    """A run's results, in a folder or in memory. The report is slow to import, so that waits until it is needed."""

    def _repr_html_(self) -> str:
        from cosim.report.pages import notebook_card

        return notebook_card(self)

    @cached_property
    def baseline(self) -> Run | None:
        return open_run(self.path / BASELINE) if (self.path / BASELINE / SUMMARY).exists() else None

    @property
    def answer(self) -> str:
        """The sentences with which its report opens."""
        from cosim.report.opening import answer_of
        from cosim.report.topic import sharing_topics

        with sharing_topics(self):
            return answer_of(self)

    @property
    def figures(self) -> list[str]:
        """The names of the report's plots."""
        return list(self._plots)

    @cached_property
    def _plots(self) -> dict[str, Plot]:
        from cosim.report.pages import page_of

        return page_of(self).plots()

    def figure(self, name: str) -> Figure:
        """A plot of the report, by its title, or any signal's, as a Plotly figure."""
        from cosim.report.pages import figure_of

        return figure_of(self, name, lambda: self._plots)

    def export(
        self,
        path: str | Path,
        *,
        signals: str | Iterable[str] = (),
        metrics: str | Iterable[str] = (),
        tables: str | Iterable[str] = (),
        step: float | str | None = None,
        clock: bool = False,
        separate: bool = False,
        force: bool = False,
    ) -> list[Path]:
        """Write what is named, by names or patterns such as "grid.*", to a .csv or .xlsx file. Gives the files.

        With nothing named, that is the signals, and in Excel the metrics and tables too. Signals share one time grid
        unless `separate`. It has a row every `step` if that is given, and with `clock` the time of day.
        """
        from cosim.report.export import MOST_ELEMENTS, export

        names = {"signals": signals, "metrics": metrics, "tables": tables}
        files, wide = export(self, Path(path), **names, step=step, clock=clock, separate=separate, force=force)
        if wide:
            left_out = f"Signals of over {MOST_ELEMENTS} elements are written only when named: {', '.join(wide)}."
            print(f"notice: {left_out}", file=sys.stderr)
        return files

    def save(self, path: str | Path, *, force: bool = False, report: bool = True) -> Run:
        """Write it as a run folder, and open that. `force` replaces a run that is there."""
        from cosim.report.pages import write_report

        store = FolderStore(Path(path).absolute())
        with claimed(store.folder, force, self.input_files):
            self._copy_to(store)
            saved = open_run(store.folder)
            if report:
                write_report(saved)
        return saved

    def _copy_to(self, store: FolderStore) -> None:
        summary = self.summary | {"tables": self.tables}
        store.write_summary(summary | {"status": "running"})
        store.write_scenario(self.scenario)
        for name in self.signals:
            for number, frame in enumerate(self.signal_pieces(name)):
                store.write_piece(name, number, Piece(frame.index.to_numpy(), frame.to_numpy(), list(frame.columns)))
        for name in self.tables:
            store.write_table(name, self.table(name))
        for name in self.summary["components"]:
            if text := self._items(name):
                store.write_items(name, text)
        if self.baseline:
            self.baseline._copy_to(FolderStore(store.folder / BASELINE))
        store.write_summary(summary)


class MemoryRun(Run):
    def __init__(self, store: MemoryStore, summary: dict[str, Any], baseline: Run | None = None) -> None:
        super().__init__(None, summary)  # type: ignore[arg-type]
        self._store = store
        self.baseline = baseline

    def __repr__(self) -> str:
        return f"<Run of {self.summary['name']} in memory: {self.status}>"

    @cached_property
    def scenario(self) -> dict[str, Any]:
        return json.loads(self._store.scenario)

    @property
    def tables(self) -> list[str]:
        return sorted(self._store.tables)

    def arrays(self, name: str) -> Piece:
        if len(pieces := self._store.pieces.get(name, ())) != 1:
            return super().arrays(name)
        return pieces[0]._replace(values=np.asfortranarray(pieces[0].values))

    def columns(self, name: str) -> Mapping[str, np.ndarray]:
        table = self._store.tables.get(name)
        return table if isinstance(table, dict) else super().columns(name)

    def _pieces(self, name: str) -> Iterator[pd.DataFrame]:
        for piece in self._store.pieces.get(name, ()):
            # Laid out as a folder's, so that sums over it round alike.
            values = piece.values.T.copy().T
            yield pd.DataFrame(values, pd.Index(piece.times, name=TIME, copy=True), piece.columns)

    def _table(self, name: str) -> pd.DataFrame:
        return pd.DataFrame(self._store.tables[name], copy=True)

    def _items(self, component: str) -> str | None:
        return self._store.items.get(component)


def open_run(path: str | Path) -> Run:
    """Open a run folder. Nothing in it is executed."""
    folder = Path(path).absolute()
    try:
        summary = json.loads((folder / SUMMARY).read_bytes())
        newer = summary["format"] > WIDE_FORMAT
    except OSError:
        raise InputError(f"{path} is not a run folder: it has no {SUMMARY}") from None
    except (ValueError, KeyError, TypeError):
        raise InputError(f"{folder / SUMMARY} is damaged, or is not a run's summary") from None
    if newer:
        raise InputError(
            f"{path} has format {summary['format']}, and this version reads up to {WIDE_FORMAT}. Upgrade tso-dso-cosim."
        )
    run = Run(folder, summary)
    reword_messages(summary)
    add_roles(summary, lambda: run.scenario if (folder / SCENARIO).exists() else {})
    return run
