"""A full price, such as the spot price, that was wired where a delta price belongs."""

from __future__ import annotations

from functools import cached_property

from cosim.report import Link, Topic

_MOSTLY = 0.9  # of the time; a spot price is now and then negative


class FullPrice(Topic):
    """A delta price rests at zero or changes sign. A level that was typed for each kWh is taken as meant."""

    def applies(self) -> bool:
        return bool(self._suspects)

    def warnings(self) -> list[str]:
        return [
            f"{link.source.signal} looks like a full price, but {link.target.signal} takes a delta price, in which "
            "anything above zero asks for a cut and is paid for. Give it to a `tariff`, or subtract the usual price "
            "with a series' `offset`."
            for link in self._suspects
        ]

    @cached_property
    def _suspects(self) -> list[Link]:
        return [
            link
            for link in self.links
            if link.target.role in ("price", "dso_price") and not link.source.role
            if link.source.signal in self.run.signals and not self.links_into(link.source.component, recorded=False)
            if self._looks_full(link)
        ]

    def _looks_full(self, link: Link) -> bool:
        prices = self.sent_on(link).to_numpy()
        from_a_file = self.run.summary["components"][link.source.component]["type"] == "series"
        as_markets_quote = str(link.source.unit).endswith("/MWh")
        varies = prices.min() < prices.max()
        return bool((prices > 0).mean() >= _MOSTLY and (as_markets_quote or (from_a_file and varies)))
