"""What each operator pays, and what each group of consumers gains."""

from __future__ import annotations

import math
from collections.abc import Mapping
from functools import cached_property
from typing import Any, Self

import pandas as pd

from cosim.report import Headline, Section, Table, Topic, format_money

from .bill import Bill
from .ledger import TABLE, Ledger, joined, payments, price_links
from .totals import Totals

_TITLE = "Who pays whom"
_TEXT = (
    "Each price is settled on the change from what consumers would have done with no price. A change in the direction "
    "asked earns it, and one against it pays it. The energy's own price, comfort, wear, and what is paid back after "
    "the run are not counted. The energy moved is net of changes against the price, so an MWh of it can cost more "
    "than any price that was sent."
)
_PAYS, _MOVED, _EACH = "Pays (money)", "Moved as asked (MWh)", "For each MWh (money)"
_FORMATS = {_PAYS: ",.2f", _EACH: ",.0f"}


class Accounts(Topic):
    order = 60

    def applies(self) -> bool:
        concerned = price_links(self) or self.giving(tables=(TABLE,))
        return bool(concerned and (len(self.ledger.entries) or self.ledger.gaps))

    @cached_property
    def ledger(self) -> Ledger:
        return Ledger(self)

    @cached_property
    def operators(self) -> pd.DataFrame:
        """A row for each operator."""
        sums = self.ledger.entries.groupby("operator")[["gain_money", "moved_mwh"]].sum().sort_index(ascending=False)
        sums = sums.set_axis([_PAYS, _MOVED], axis=1).astype(float)
        for operator in self.ledger.unknown:
            sums.loc[operator] = math.nan
        return sums.assign(**{_EACH: sums[_PAYS] / sums[_MOVED].where(sums[_MOVED] > 0)})

    def metrics(self) -> Mapping[str, Any]:
        names = {_PAYS: "cost_money", _MOVED: "moved_mwh", _EACH: "cost_money_per_mwh"}
        figures = {
            f"{operator.lower()}_{names[column]}": value + 0.0
            for operator, row in self.operators.iterrows()
            for column, value in row.items()
        }
        gains = self.ledger.entries.groupby("group", sort=False)["gain_money"].sum()
        by_group = {f"{group}.{self.currency.named('gain_money')}": gain for group, gain in gains.items()}
        return (
            self.currency.keyed(figures | {"consumer_gain_money": None if self.ledger.unknown else gains.sum()})
            | by_group
        )

    def warnings(self) -> list[str]:
        return list(dict.fromkeys(self.ledger.gaps))

    def answer(self) -> list[str]:
        is_told = Totals.of(self.run).is_the_question or Bill.of(self.run).applies()
        return [f"For the response of demand, {joined(paid)}."] if not is_told and (paid := payments(self)) else []

    def headlines(self) -> list[Headline]:
        """The TSO's, and the DSO's where more money passes there."""
        amounts = self.operators[_PAYS].dropna().abs().round(2)
        if amounts.get("DSO", 0.0) > amounts.get("TSO", 0.0):
            return [self._headline(operator) for operator in ("TSO", "DSO") if amounts.get(operator)]
        return [self._headline("TSO")] if "TSO" in amounts else []

    def _headline(self, operator: str) -> Headline:
        pays_money, each, code = self.operators.at[operator, _PAYS], self.operators[_EACH].dropna(), self.currency.code
        note = "nothing moved as asked"
        if operator in each:
            note = f"{each[operator]:,.0f} {code} for each MWh that resources moved"
        label = f"The {operator} {'collects' if pays_money < 0 else 'pays'}"
        if Bill.of(self.run).applies():  # this is only a part of that
            label += " from resources" if pays_money < 0 else " resources"
        return Headline(label, format_money(abs(pays_money), code), note)

    def sections(self) -> list[Section]:
        if not self.ledger.entries.gain_money.round(2).any():
            return []
        gains = self.ledger.entries.pivot(index="group", columns="operator", values="gain_money").iloc[:, ::-1]
        for operator in gains:
            gains.loc[f"The {operator}", operator] = -gains[operator].sum()
        gains = gains.rename(columns="At the {}'s price".format).assign(**{"In all": gains.sum(axis=1)})
        gains.loc["Sum"] = gains.sum()
        text = " ".join([_TEXT, *(f"{gap[0].upper()}{gap[1:]}." for gap in self.warnings())])
        items = [
            Table(
                f"Gains ({self.currency.code})",
                gains.round(2).reset_index(names="Account"),
                dict.fromkeys(gains, ",.2f"),
                wide=False,
            ),
            Table("The cost of moving energy", self._costs(), self._formats(), wide=False),
        ]
        return [Section(_TITLE, text, items)]

    def _costs(self) -> pd.DataFrame:
        return self.operators.rename(columns=self.currency.unit).reset_index(names="Operator")

    def _formats(self) -> dict[str, str]:
        return {self.currency.unit(column): spec for column, spec in _FORMATS.items()}

    @classmethod
    def compare(cls, runs: Mapping[str, Self]) -> tuple[list[Headline], list[Section]]:
        costs = pd.concat({label: topic._costs() for label, topic in runs.items()}, names=["Run"]).reset_index("Run")
        formats = {column: spec for topic in runs.values() for column, spec in topic._formats().items()}
        return [], [Section(_TITLE, _TEXT, [Table("The cost of moving energy", costs, formats)])]
