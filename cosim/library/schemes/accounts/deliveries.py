"""What came of each scheme's limits and set points. Only the resources know, since a command may be late or lost."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from cosim.money import Currency
from cosim.report import ComponentTopic, Results

from .ledger import TABLE


class Delivery(NamedTuple):
    """The changes from what devices would have drawn at the time, and what they were paid for those."""

    cut_mwh: float
    raised_mwh: float
    paid_money: float


def delivered(results: Results, currency: Currency) -> Delivery:
    return _delivered(results.run, results.name, currency) or Delivery(0.0, 0.0, 0.0)


class Deliveries(ComponentTopic):
    def concerned(self) -> list[str]:
        senders = (link.source.component for link in self.links if link.target.port.endswith("_command"))
        return [name for name in dict.fromkeys(senders) if _delivered(self.run, name, self.currency)]

    def figures(self) -> dict[str, float]:
        delivery = _delivered(self.run, self.component, self.currency)
        return delivery._asdict() if delivery else {}


def _delivered(run: Any, scheme: str, currency: Currency) -> Delivery | None:
    accounts = []
    for columns in (run.columns(name) for name in run.tables if name.endswith(f".{TABLE}")):
        if (is_its := np.asarray(columns["input"]) == f"{scheme}_command").any():
            names = "cut_mwh", "moved_mwh", currency.named("gain_money")
            accounts.append([np.asarray(columns[name])[is_its].sum() for name in names])
    if not accounts:
        return None
    cut_mwh, moved_mwh, paid = np.sum(accounts, axis=0).tolist()
    return Delivery(round(cut_mwh, 12), round(moved_mwh - cut_mwh, 12) + 0.0, paid)
