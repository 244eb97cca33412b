"""What a report is made of: headlines, plots, tables and sections, from a component or from a `Topic`."""

from typing import TYPE_CHECKING

from cosim.lazy import on_first_use

if TYPE_CHECKING:
    from cosim.report import plots
    from cosim.report.components import Results
    from cosim.report.disturbances import Disturbances
    from cosim.report.formats import HOUR_AXIS, held, pounds
    from cosim.report.page import Headline, Page, Plot, Section, Table, format_value
    from cosim.report.settling import Settling, judge_settling
    from cosim.report.stability import Stability
    from cosim.report.topic import Topic, metrics_against
    from cosim.results.links import Link

__all__ = [
    "HOUR_AXIS",
    "Disturbances",
    "Headline",
    "Link",
    "Page",
    "Plot",
    "Results",
    "Section",
    "Settling",
    "Stability",
    "Table",
    "Topic",
    "format_value",
    "held",
    "judge_settling",
    "metrics_against",
    "plots",
    "pounds",
]

__getattr__ = on_first_use(__name__, __file__)
