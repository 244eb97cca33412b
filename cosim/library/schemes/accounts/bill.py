"""What balancing costs the TSO in all, and what a run saves against its baseline."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping
from functools import cached_property
from typing import Any, NamedTuple, Self

import numpy as np
import pandas as pd

from cosim.errors import CosimError
from cosim.report import Headline, Section, Table, Topic, format_money
from cosim.units import format_duration

from .ledger import TABLE, Ledger

_TITLE = "The balancing bill"
_TEXT = (
    "Energy is priced at its premium, which is what the TSO pays beyond the day-ahead price. Up is more generation or "
    "less load. Rebound is an imbalance like any other, and a resource that puts it off earns nothing by that. "
    "What comes after the run is not counted."
)
_COLUMNS = {
    "up_mwh": "Up (MWh)",
    "down_mwh": "Down (MWh)",
    "capacity_cost_money": "Capacity cost (money)",
    "energy_cost_money": "Energy cost (money)",
    "total_cost_money": "Total cost (money)",
}
_GIVEN = ["product", *list(_COLUMNS)[:-1]]
_OUTSIDE = "time_outside_band_min"
_LEAST_SAVING = 0.5
_SECONDARY, _PRICES = "secondary control", "prices to demand"

_Row = tuple[str, float, float, float, float]


class _Bidder(NamedTuple):
    resource: str
    product: str
    ordered_mwh: float
    up_mwh: float
    down_mwh: float
    net_cut_mwh: float
    """Against a run with no orders, so with its rebound."""
    energy_cost_money: float


class Bill(Topic):
    """It adds up every component's table `products`, and what the TSO pays those whom it steers."""

    order = 5

    def applies(self) -> bool:
        return bool(self._own_tables or self._reserve_prices)

    @cached_property
    def _own_tables(self) -> dict[str, pd.DataFrame]:
        """By component. A table of that name with other columns is about something else."""
        columns = list(map(self.currency.named, _GIVEN))
        tables = {name: self.run.table(f"{name}.products") for name in self.giving(tables=("products",))}
        return {name: table[columns] for name, table in tables.items() if set(columns) <= set(table.columns)}

    @cached_property
    def products(self) -> pd.DataFrame:
        """A row for each product. Those of one name, in several areas, add up."""
        rows = [tuple(row) for table in self._own_tables.values() for row in table.itertuples(index=False)]
        rows += [(one.product, one.up_mwh, one.down_mwh, 0.0, one.energy_cost_money) for one in self.bidders]
        frame = pd.DataFrame([*rows, *self._secondary(), *self._other_demand()], columns=_GIVEN).set_index("product")
        frame = frame.astype(float).groupby("product", sort=False).agg(lambda values: values.sum(skipna=False))
        return frame.assign(total_cost_money=frame.capacity_cost_money + frame.energy_cost_money)

    @cached_property
    def bidders(self) -> list[_Bidder]:
        """The resources that bid into products, with what they delivered and were paid by their own accounts."""
        found, gain = [], self.currency.named("gain_money")
        for scheme in (name for name in self._own_tables if f"{name}.bidders" in self.run.tables):
            for product, resource, ordered_mwh in self.run.table(f"{scheme}.bidders").itertuples(index=False):
                settled = self.run.table(f"{resource}.{TABLE}")
                own = settled[settled.input == f"{scheme}_command"].iloc[0]
                down_mwh = round(own.moved_mwh - own.cut_mwh, 12) + 0.0
                net_cut_mwh = self.metric(resource, "unpriced_consumed_mwh") - self.metric(resource, "consumed_mwh")
                found.append(_Bidder(resource, product, ordered_mwh, own.cut_mwh, down_mwh, net_cut_mwh, own[gain]))
        return found

    @property
    def total(self) -> float:
        """NaN where a part of it cannot be worked out."""
        return self.products.total_cost_money.sum(skipna=False)

    @cached_property
    def _reserve_prices(self) -> tuple[float, float] | None:
        """The cost of holding secondary control, and its price for a MWh."""
        names = map(self.currency.named, ("reserve_holding_cost_money", "reserve_energy_price_money_per_mwh"))
        holding, price = map(self.run.metrics.get, names)
        return None if holding is None else (holding, price or 0.0)

    @cached_property
    def _unmetered(self) -> list[str]:
        sent = [link.source.signal for link in self.links if link.target.role == "setpoint"]
        return [name for name in sent if name not in self.run.signals or self.is_thinned(name)]

    def _secondary(self) -> Iterator[_Row]:
        if not self._reserve_prices:
            return
        holding, price = self._reserve_prices
        up_mwh = down_mwh = math.nan if self._unmetered else 0.0
        for link in self.links:
            if link.target.role == "setpoint" and not self._unmetered:
                power_mw = self.arrived_on(link)
                hours = np.diff(power_mw.index, append=self.run.summary["duration_s"]) / 3600
                up_mwh += (hours @ power_mw.clip(lower=0).to_numpy()).sum()
                down_mwh -= (hours @ power_mw.clip(upper=0).to_numpy()).sum()
        yield _SECONDARY, up_mwh, down_mwh, holding, price * (up_mwh + down_mwh)

    def _other_demand(self) -> Iterator[_Row]:
        """What the TSO pays outside the products, as by a delta price."""
        ledger = Ledger(self)
        paid = ledger.entries.gain_money[ledger.entries.operator == "TSO"].sum()
        paid -= sum(bidder.energy_cost_money for bidder in self.bidders)
        if "TSO" in ledger.unknown or abs(paid) > 1e-6:
            yield _PRICES, math.nan, math.nan, 0.0, math.nan if "TSO" in ledger.unknown else paid

    def metrics(self) -> Mapping[str, Any]:
        figures = {
            f"{'_'.join(str(product).lower().replace('.', ' ').split())}_{column}": value
            for product, row in self.products.drop(columns="total_cost_money").drop(_PRICES, errors="ignore").iterrows()
            for column, value in row.items()
        }
        sums = self.products[["capacity_cost_money", "energy_cost_money"]].sum(skipna=False)
        totals = {"balancing_cost_money": self.total} | {f"balancing_{name}": cost for name, cost in sums.items()}
        return self.currency.keyed(figures | totals)

    def metrics_against(self, baseline: Self) -> Mapping[str, Any]:
        if difference := self._difference(baseline):
            raise CosimError(f"no saving is given, since {difference}")
        saving = baseline.total - self.total
        percent = 100 * saving / baseline.total if baseline.total else None
        return self.currency.keyed({"saving_money": saving, "saving_percent": percent})

    def _difference(self, other: Self) -> str | None:
        """Why the two bills cannot be held against each other."""
        if self.currency.code != other.currency.code:
            return "the runs are in different currencies"
        if math.isnan(self.total + other.total):
            return "a part of a bill is unknown"
        if self._grids != other._grids:
            return "the runs have different grids"
        reasons = (self.disturbances(grid).difference(other.disturbances(grid)) for grid in sorted(self._grids))
        return next(filter(None, reasons), None)

    @property
    def _grids(self) -> set[str]:
        """The plants that make a frequency, whether it is recorded or only heard."""
        heard = [link.source.component for link in self.links if link.source.role == "frequency"]
        return {name for name in [*self.giving("frequency"), *heard] if self.run.summary["components"][name]["plant"]}

    def warnings(self) -> list[str]:
        if self._reserve_prices:
            return [f"the bill is unknown, since {name} is not recorded at every step" for name in self._unmetered]
        senders = dict.fromkeys(link.source.component for link in self.links if link.target.role == "setpoint")
        return [f"the set points of {name} are not on the bill. Add a reserve_price for them." for name in senders]

    def answer(self) -> list[str]:
        if math.isnan(self.total):
            return ["What balancing costs is unknown, since a part of the bill cannot be worked out."]
        text = f"Balancing costs the TSO {self._money(self.total)} over {format_duration(self.clock.duration_s)}"
        baseline = self.baseline()
        name = baseline.run.summary["name"] if baseline else ""
        if baseline and (difference := self._difference(baseline)):
            text, baseline = f"{text}, and no saving against {name} can be given, since {difference}", None
        elif baseline and abs(saving := baseline.total - self.total) >= _LEAST_SAVING:
            share = f" ({100 * abs(saving) / baseline.total:.2g} %)" if 0 < abs(saving) < baseline.total else ""
            text += f", which is {self._money(abs(saving))}{share} {'less' if saving > 0 else 'more'} than with {name}"
        elif baseline:
            text += f", the same as with {name}"
        sentences = [f"{text.removesuffix('.')}."]
        for line in self._quality(baseline, name):
            band, comma, against = line.note.partition(",")
            sentences.append(f"The frequency is outside its band of {band} for {line.value}{comma}{against}.")
        return sentences

    def headlines(self) -> list[Headline]:
        baseline = self.baseline()
        if baseline and not self._difference(baseline):
            return self._against(baseline, baseline.run.summary["name"])
        if math.isnan(self.total):
            return self._quality()
        note = f"of which {self._money(self.products.capacity_cost_money.sum())} for capacity"
        return [Headline("Balancing costs", self._money(self.total), note), *self._quality()]

    def _against(self, other: Self, name: str, prefix: str = "") -> list[Headline]:
        """A saving that was bought with a worse frequency is no clear gain."""
        saving = other.total - self.total
        is_worse = self.run.metrics.get(_OUTSIDE, 0.0) > other.run.metrics.get(_OUTSIDE, 0.0)
        tone: Any = (
            "plain" if abs(saving) < _LEAST_SAVING or (saving > 0 and is_worse) else "good" if saving > 0 else "bad"
        )
        label = f"{prefix}{'Saving on' if saving > -_LEAST_SAVING else 'Added cost of'} balancing"
        note = f"{self._money(self.total)} against {self._money(other.total)} with {name}"
        return [Headline(label, self._money(abs(saving)), note, tone), *self._quality(other, name, prefix)]

    def _quality(self, other: Self | None = None, name: str = "", prefix: str = "") -> list[Headline]:
        counting = [one for one in self.run.summary["components"] if self.metric(one, _OUTSIDE) is not None]
        if not counting:
            return []
        worst = max(counting, key=lambda one: self.metric(one, _OUTSIDE))
        note = f"±{self.parameter(worst, 'band', 'Hz', math.nan):g} Hz"
        if other and (theirs := other.metric(worst, _OUTSIDE)) is not None:
            note += f", against {format_duration(60 * theirs)} with {name}"
        return [
            Headline(f"{prefix}Frequency outside the band", format_duration(60 * self.metric(worst, _OUTSIDE)), note)
        ]

    def sections(self) -> list[Section]:
        items = [self._table("Products")]
        if self.bidders:
            energies = [f"{name} (MWh)" for name in ("Ordered", "Up", "Down", "Net cut, with rebound")]
            titles = ["Resource", "Product", *energies, "Paid (money)"]
            frame = pd.DataFrame(self.bidders, columns=list(map(self.currency.unit, titles)))
            items.append(Table("What resources delivered of these", frame))
        if baseline := self.baseline():
            items.append(baseline._table(f"Products, {baseline.run.summary['name']} (baseline)"))
        return [Section(_TITLE, _TEXT, items)]

    def _table(self, title: str) -> Table:
        sums = self.products.sum(skipna=False).to_frame("In all").T
        titles = {column: self.currency.unit(text) for column, text in _COLUMNS.items()}
        frame = pd.concat([self.products, sums]).rename(columns=titles).reset_index(names="Product")
        return Table(title, frame)

    def _money(self, amount: float) -> str:
        return format_money(amount, self.currency.code)

    @classmethod
    def compare(cls, runs: Mapping[str, Self]) -> tuple[list[Headline], list[Section]]:
        (name, reference), *others = runs.items()
        headlines = []
        for label, topic in others:
            prefix = f"{label}: " if len(others) > 1 else ""
            if difference := topic._difference(reference):
                headlines.append(Headline(f"{prefix}Saving on balancing", "No verdict", difference))
            else:
                headlines += topic._against(reference, name, prefix)
        return headlines, [
            Section(_TITLE, _TEXT, [topic._table(f"Products, {label}") for label, topic in runs.items()])
        ]
