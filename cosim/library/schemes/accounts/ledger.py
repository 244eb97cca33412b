"""Each price, settled on the change in consumption at which it was heard."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
import pandas as pd

from cosim.report import Link, Topic, format_money

TABLE = "price_settlement"


class Ledger:
    """`entries` has a row for each payment: `group`, `operator`, `gain_money` and `moved_mwh`. `gaps` lists gaps."""

    def __init__(self, topic: Topic) -> None:
        self._topic, self._run = topic, topic.run
        self.gaps: list[str] = []
        self.unknown: set[str] = set()
        """The operators with a payment that cannot be worked out."""
        rows = [*self._own_settlements(), *self._responses(), *self._withheld()]
        entries = pd.DataFrame(rows, columns=["group", "operator", "gain_money", "moved_mwh"])
        self.entries = entries.groupby(["group", "operator"], sort=False, as_index=False).sum()

    def _own_settlements(self) -> Iterator[tuple[str, str, float, float]]:
        """A component with several prices knows best which was in force, and where."""
        for group in self._topic.giving(tables=(TABLE,)):
            links = {link.target.port: link for link in self._topic.links_into(group, recorded=False)}
            for row in self._run.table(f"{group}.{TABLE}").itertuples():
                if operator := getattr(row, "operator", "") or (
                    row.input in links and self._operator(links[row.input])
                ):
                    yield group, operator, getattr(row, self._topic.currency.named("gain_money")), row.moved_mwh

    def _responses(self) -> Iterator[tuple[str, str, float, float]]:
        topic = self._topic
        for group, links in price_links(topic).items():
            if group in topic.giving(tables=(TABLE,)):
                continue
            if group not in topic.giving("response"):
                if group in topic.giving("power") + topic.giving("dso_response") or self._feeds_a_load(group):
                    self._lacks(group, links, "which has no recorded output in the role `response`")
                continue
            response_mw = topic.signal(group, "response")
            self._note_thinning(topic.signal_name(group, "response"))
            for link in links:
                yield from self._settle(group, link, response_mw)

    def _withheld(self) -> Iterator[tuple[str, str, float, float]]:
        """Where the DSO prevails, a part of a pool's response never happens, and so earns nothing."""
        topic, priced = self._topic, price_links(self._topic)
        for network in topic.giving("tso_withheld"):
            withheld_mw = topic.series(network, "tso_withheld")
            if not withheld_mw.any():
                continue
            self._note_thinning(topic.signal_name(network, "tso_withheld"))
            if not self._run.summary["components"][network].get("steady_state"):
                withheld_mw = withheld_mw.shift(-1).dropna()  # another plant reports a step when it is over
            pools = [(link, topic.arrived_on(link).sum(axis=1)) for link in topic.links_into(network, "response")]
            total_mw = sum(response_mw for _, response_mw in pools)
            for link, response_mw in pools:
                share = (response_mw / total_mw).where(total_mw != 0, 0.0).reindex(withheld_mw.index, method="ffill")
                for price_link in priced.get(link.source.component, []):
                    yield from self._settle(link.source.component, price_link, (share * withheld_mw).to_frame())

    def _settle(self, group: str, link: Link, response_mw: pd.DataFrame) -> Iterator[tuple[str, str, float, float]]:
        if link.source.signal not in self._run.signals:
            self._lacks(group, [link], f"since its price {link.source.signal} is not recorded")
            return
        self._note_thinning(link.source.signal)
        price = self._topic.arrived_on(link)
        if price.shape[1] != response_mw.shape[1] and price.eq(price.iloc[:, 0], axis=0).all(axis=None):
            price = price.iloc[:, :1]  # one price everywhere, so it matters not where the response is
        if link.target.element in response_mw:
            response_mw = response_mw[[link.target.element]]
        elif link.target.element or price.shape[1] not in (1, response_mw.shape[1]):
            self._lacks(group, [link], "whose response does not have an element for each price")
            return
        if set(price) == set(response_mw):
            price = price[response_mw.columns]
        duration_s = self._run.summary["duration_s"]
        times_s = price.index.union(response_mw.index)
        times_s = times_s[times_s < duration_s]
        money_per_kwh, mw = (held.reindex(times_s, method="ffill").to_numpy() for held in (price, response_mw))
        mwh = mw * np.diff(times_s, append=duration_s)[:, None] / 3600
        yield group, self._operator(link), -1000 * (money_per_kwh * mwh).sum(), -(np.sign(money_per_kwh) * mwh).sum()

    def _lacks(self, group: str, links: list[Link], reason: str) -> None:
        self.gaps.append(f"the accounts lack {group}, {reason}")
        self.unknown.update(map(self._operator, links))

    def _operator(self, link: Link) -> str:
        """The DSO is whoever sends a network its price, or has a price from a network."""
        topic = self._topic
        networks = {each.target.component for each in topic.links if each.target.role == "price"} & {
            *topic.giving("min_voltage"),
            *topic.giving("dso_response"),
        }
        senders = {
            each.source.component for name in networks for each in topic.links_into(name, "price", recorded=False)
        }
        return "DSO" if link.source.component in networks | senders or link.target.role == "dso_price" else "TSO"

    def _feeds_a_load(self, group: str) -> bool:
        return any(link.source.component == group and link.target.role == "load" for link in self._topic.links)

    def _note_thinning(self, signal: str) -> None:
        if self._topic.is_thinned(signal):
            component = signal.partition(".")[0]
            self.gaps.append(f"the accounts are approximate, since `record` thins a signal of {component}")


def payments(topic: Topic) -> list[str]:
    """For a sentence: what each operator pays, where that is known and is anything."""
    amounts = {
        name: topic.run.metrics.get(topic.currency.named(f"{name.lower()}_cost_money")) for name in ("TSO", "DSO")
    }
    return [
        f"the {name} {'collects' if amount < 0 else 'pays'} {format_money(abs(amount), topic.currency.code)}"
        for name, amount in amounts.items()
        if amount and round(amount, 2)
    ]


def joined(clauses: list[str]) -> str:
    return ", and ".join(filter(None, [", ".join(clauses[:-1]), clauses[-1]]))


def price_links(topic: Topic) -> dict[str, list[Link]]:
    """For each component that hears a price, the links that bring it."""
    into: dict[str, list[Link]] = {}
    for link in topic.links:
        if link.target.role in ("price", "dso_price"):
            into.setdefault(link.target.component, []).append(link)
    return into
