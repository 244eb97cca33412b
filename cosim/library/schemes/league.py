"""The league of a sweep over schemes: which does best, what it costs, and how the others compare."""

from __future__ import annotations

import re
from typing import Any, NamedTuple

import pandas as pd

from cosim.report import Plot, Section, Table, format_value, listed, plots
from cosim.units import fitting_unit, format_duration, format_mega
from cosim_models.times import DAY_S


class Figure(NamedTuple):
    """With no `decimals` it has four digits, so that it is never rounded to 0. `join` is over the components."""

    title: str
    metric: str
    unit: str
    decimals: int | None = 0
    join: str = "max"


_MOST_CASES = 60
_TIE = 3e-3  # of the cost; the optimum's limits are linear, which can cost it about this much
_LIMITS = {"overloaded": "overloaded", "out_of_band": "outside its voltage band", "insecure": "insecure to an outage"}
_MAIN = {
    "loading": Figure("Highest loading", "max_loading_percent", "%"),
    "overloaded": Figure("Overloaded", "time_overloaded_s", "s", None),
    "out_of_band": Figure("Voltage out of band", "time_out_of_band_s", "s", None),
    "insecure": Figure("Insecure to an outage", "time_insecure_s", "s", None),
    "unserved": Figure("Not served", "total_energy_not_served_mwh", "MWh", 1),
    "curtailed": Figure("Curtailed", "total_curtailed_mwh", "MWh", 1),
    "cost": Figure("Net cost", "total_net_cost_money", "money"),
    "extra_cost": Figure("Cost over the optimum", "", "money"),
    "dso_pays": Figure("The DSO pays", "dso_cost_money", "money"),
}
_FURTHER = {
    "lowest_pu": Figure("Lowest voltage", "min_voltage_pu", "pu", 3, "min"),
    "highest_pu": Figure("Highest voltage", "max_voltage_pu", "pu", 3),
    "coldest": Figure("Coldest house", "min_indoor_c", "°C", 1, "min"),
    "discomfort": Figure("Houses off their set point", "mean_distance_from_set_point_c", "°C", 2),
    "tso_received": Figure("The TSO received", "tso_moved_mwh", "MWh", 1),
    "tso_pays": Figure("The TSO pays", "tso_cost_money", "money"),
    "bills": Figure("Consumers' bills", "total_bill_money", "money"),
    "network_bills": Figure("Of which to the DSO", "total_network_bill_money", "money"),
    "fairness": Figure("Fairness", "fairness", "", 2),
}
_FIGURES = _MAIN | _FURTHER
_ALWAYS_SHOWN = ("overloaded", "out_of_band", "unserved", "extra_cost")  # a zero is news in these
_RANKING = (
    "The best comes first: by the time beyond a limit, then by the energy not served, and then by net cost, which is "
    "the price of the energy less the worth of the TSO's calls. Costs within 0.3 % tie, and then the DSO's lower "
    "payment wins. A negative payment is money collected."
)


def league(cases: pd.DataFrame, keys: list[str]) -> tuple[list[str], list[Section]]:
    """`cases` has the varied `keys` and the metrics of each complete case. Seeds and draws are averaged."""
    named = [key for key in keys if not pd.api.types.is_numeric_dtype(cases[key]) and _names_a_scheme(key)]
    keys = [key for key in keys if key != "seed"]
    code = next((found[1] for name in cases if (found := re.fullmatch(r"total_net_cost_(\w+)", name))), None)
    if not code or not named:
        return [], []
    figures = pd.DataFrame(
        {name: _joined(cases, one.metric.replace("money", code), one.join) for name, one in _FIGURES.items()}
    )
    figures["is_optimum"] = _joined(cases, "optimum_rounds", "max").notna()
    means = figures.groupby([cases[key].astype(str) for key in keys], sort=False).mean()
    # The other keys, such as a season, each have a league and an optimum of their own.
    optima = means[means.is_optimum > 0].index
    others = [key for key in keys if key not in named or optima.unique(key).size > 1]
    if not 1 < len(means) <= _MOST_CASES or len(others) == len(keys):
        return [], []
    leagues = {}
    for _, part in means.groupby(others, sort=False) if others else [((), means)]:
        labels = part.index.to_frame()
        where = " and ".join(f"{key} = {labels[key].iloc[0]}" for key in others)
        leagues[where] = _League(part.set_axis(labels.drop(columns=others).agg(", ".join, axis=1)), code.upper())
    answer = [sentence for where, one in leagues.items() for sentence in one.answer(where)]
    text = _RANKING
    if len(optima):
        text += " The optimum is found to about that precision, so a scheme can cost a little less."
    if len(cases) > len(means):
        answer.append(f"These are means over {len(cases) / len(means):.3g} runs each.")
        text += " Each figure is a mean over seeds or draws."
    ranked: list[Any] = [item for where, one in leagues.items() for item in (one.table(where, _MAIN), *one.plots())]
    further = [one.table(where, _FURTHER) for where, one in leagues.items()]
    fairness = "Fairness is 1 if the DSO moves the same share of every site's energy." if means.fairness.any() else ""
    sections = [Section("League table", text, ranked), Section("Further figures", fairness, further)]
    return answer, sections if means[list(_FURTHER)].any(axis=None) else sections[:1]


class _League:
    """`rows` has the schemes in order of rank, with each figure in the unit and to the digit that is shown."""

    def __init__(self, means: pd.DataFrame, currency: str) -> None:
        self.optimum = next(iter(means.index[means.is_optimum > 0]), None)
        if means.bills.notna().any():  # a case with no tariff has no cost to compare
            means = means.assign(cost=means.cost.where(means.bills.notna()))
        if self.optimum:
            means = means.assign(extra_cost=means.cost - means.cost[self.optimum])
        self._means, self._units, self._formats = means, {}, {}
        self._unserved_mwh = means.unserved.fillna(0).round(4)
        rows = pd.DataFrame(index=means.index)
        for name, figure in _FIGURES.items():
            # Figures of one kind share a unit, so that they can be compared.
            alike = means[[other for other, one in _FIGURES.items() if one.unit == figure.unit]]
            largest, decimals = alike.abs().fillna(0).to_numpy().max(), figure.decimals
            size = {"MWh": largest / 100, "s": largest or DAY_S}.get(figure.unit, largest)
            unit, scale = fitting_unit(figure.unit, size)
            if figure.unit == "money":
                unit, decimals = currency, 2 if largest < 1000 else 0
            rows[name] = scale * means[name] if decimals is None else (scale * means[name]).round(decimals) + 0.0
            self._units[name], self._formats[name] = unit, ",.4g" if decimals is None else f",.{decimals}f"
        self._beyond_s = means[list(_LIMITS)].sum(axis=1).round(3)
        costs = rows.cost.dropna().sort_values()
        cost_rank = (costs.diff() > _TIE * costs.abs()).cumsum()
        merits = [self._beyond_s, self._unserved_mwh, cost_rank, -means.is_optimum, rows.dso_pays.fillna(0), rows.cost]
        self._merits = pd.concat(merits, axis=1, ignore_index=True)
        self.rows = rows.loc[self._merits.sort_values(list(self._merits), kind="stable").index]

    def answer(self, where: str) -> list[str]:
        """With `where`, it is one of several leagues, and is told in one sentence."""
        schemes = [name for name in self.rows.index if name != self.optimum]
        if not schemes:
            return []
        best = schemes[0]
        winners = [name for name in schemes if self._merits.loc[name].equals(self._merits.loc[best])]
        wins = f"{listed(winners)} do equally well, and best" if winners[1:] else f"{best} does best"
        if winners == ["none"]:
            wins = "not steering does best"
        if where:
            return [f"With {where}, {wins}{', but exceeds a limit' if self._beyond_s[best] else ''}."]
        who = "each" if winners[1:] else "it"
        if schemes[1:]:
            among = "Apart from the optimum" if self.optimum else f"Of these {len(schemes)} schemes"
            sentences = [f"{among}, {wins}: {who} {self._outcome(best)}."]
        else:
            sentences = [f"The scheme {best} {self._outcome(best)}."]
        sentences += self._costs(best, "Each has" if winners[1:] else "It has")
        holding = [name for name in schemes if not self._beyond_s[name]]
        if holding and (failing := [name for name in schemes if name not in holding]):
            sentences.append(f"With {listed(list(map(_called, failing)), 'or')}, the network exceeds a limit.")
        rivals = [name for name in holding if self._unserved_mwh[name] <= self._unserved_mwh[best]]
        pays = self.rows.dso_pays[rivals].fillna(0)
        if len(pays) and pays.min() < pays[best]:
            rival = pays.idxmin()
            dearer = self.rows.cost[rival] - self.rows.cost[best]
            but = f", but the net cost is {self._text('cost', dearer)} higher" if dearer > 0 else ""
            sentences.append(
                f"With {_called(rival)}, which keeps the limits and serves as much, the {self._payment(rival)}{but}."
            )
        return sentences

    def table(self, title: str, figures: dict[str, Figure]) -> Table:
        rows = self.rows
        names = [name for name in figures if rows[name].any() or (name in _ALWAYS_SHOWN and rows[name].notna().any())]
        frame = rows[names].rename(columns=self._heading).reset_index(names="Scheme")
        return Table(title, frame, {self._heading(name): self._formats[name] for name in names})

    def plots(self) -> list[Plot]:
        """The figures by which it is ranked, where they differ."""
        rows, cost = self.rows, "extra_cost" if self.optimum else "cost"
        titles = {"Time beyond a limit": list(_LIMITS), "Energy not served": ["unserved"], _MAIN[cost].title: [cost]}
        titles["What the DSO pays"] = ["dso_pays"]
        return [
            plots.ranking(title, rows[shown].rename(columns=lambda name: _MAIN[name].title), self._units[shown[0]])
            for title, names in titles.items()
            if (shown := [name for name in names if rows[name].nunique() > 1])
        ]

    def _outcome(self, scheme: str) -> str:
        means, unserved = self._means.loc[scheme], self._unserved_mwh[scheme]
        passed = [f"{words} for {format_duration(means[name])}" for name, words in _LIMITS.items() if means[name] > 0]
        serves = f"leaves {format_mega(unserved, 'Wh')} unserved" if unserved else "serves all the demand"
        if passed:
            return f"{serves}, but the network is {listed(passed)}"
        if means[list(_LIMITS)].isna().all():
            return serves
        kept = "voltage" if means[["loading", "overloaded"]].isna().all() else "network"
        return f"keeps the {kept} within its limits{', but' if unserved else ' and'} {serves}"

    def _costs(self, scheme: str, it_has: str) -> list[str]:
        row, parts = self.rows.loc[scheme], []
        if pd.notna(row.cost) and self.rows.cost.any():
            parts.append(f"{it_has} a net cost of {self._text('cost', row.cost)}")
            parts += self._against_optimum(scheme)
        if self.rows.dso_pays.any():
            parts.append(f"{'and the' if parts else 'The'} {self._payment(scheme)}")
        return [f"{', '.join(parts)}."] if parts else []

    def _against_optimum(self, scheme: str) -> list[str]:
        """What a scheme saves by breaking a limit, or by serving less, is no gain."""
        extra, service = self.rows.extra_cost[scheme], self._merits.iloc[:, :2]
        if pd.isna(extra) or (extra <= 0 and (service.loc[scheme] > service.loc[self.optimum]).any()):
            return []
        if abs(extra) <= _TIE * abs(self.rows.cost[scheme]):
            return ["about the same as the optimum" if extra else "the same as the optimum"]
        return [f"{self._text('extra_cost', abs(extra))} {'more' if extra > 0 else 'less'} than the optimum"]

    def _payment(self, scheme: str) -> str:
        paid = self.rows.dso_pays[scheme]
        amount = self._text("dso_pays", abs(paid)) if abs(paid) > 0 else "nothing"
        return f"DSO {'collects' if paid < 0 else 'pays'} {amount}"

    def _heading(self, name: str) -> str:
        return f"{_FIGURES[name].title} ({self._units[name]})" if self._units[name] else _FIGURES[name].title

    def _text(self, name: str, value: float) -> str:
        return f"{format_value(value, self._formats[name])} {self._units[name]}"


def _called(scheme: str) -> str:
    return "no scheme" if scheme == "none" else scheme


def _names_a_scheme(key: str) -> bool:
    """A component as a whole, its type, or one of the rules that a scheme has."""
    rules = ("type", "steered_by", "priority", "sharing", "pricing", "clearing")
    return key.rpartition(".")[2] in rules or (
        "." not in key and key not in ("start", "duration", "timezone", "engine")
    )


def _joined(cases: pd.DataFrame, metric: str, join: str) -> pd.Series:
    own = cases[[column for column in cases if column.rpartition(".")[2] == metric]].astype(float)
    return own.agg(join, axis=1) if own.shape[1] else pd.Series(float("nan"), cases.index)
