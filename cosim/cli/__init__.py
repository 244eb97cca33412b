"""The command line, and the options and printing that the library's commands share with it."""

from cosim.cli.app import main
from cosim.cli.shared import (
    AfreshOption,
    ForceOption,
    PageOption,
    ScenarioArgument,
    SchedulerOption,
    SetOption,
    WorkersOption,
    nearby,
    parse_overrides,
    parse_read_options,
    print_answer,
    print_headlines,
    print_page,
    print_table,
    show_findings,
)

__all__ = [
    "AfreshOption",
    "ForceOption",
    "PageOption",
    "ScenarioArgument",
    "SchedulerOption",
    "SetOption",
    "WorkersOption",
    "main",
    "nearby",
    "parse_overrides",
    "parse_read_options",
    "print_answer",
    "print_headlines",
    "print_page",
    "print_table",
    "show_findings",
]
