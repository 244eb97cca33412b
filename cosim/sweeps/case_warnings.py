"""The warnings of many cases, with those that they share told once."""

from __future__ import annotations

import re
from collections import Counter, defaultdict
from collections.abc import Mapping

from cosim.sweeps.folder import TABLE

_FIGURE = re.compile(r"\d[\d.,:]*(?<=\d)(?: (?:ms|s|min|h|[kM]Wh?)\b)?")


def alike_warnings(by_case: Mapping[str, str]) -> Counter[str]:
    """How many cases gave each warning, from each named case's cell of the table.

    Of those that differ only in their figures, the first stands for all, and names its case.
    """
    kinds: dict[str, dict[str, str]] = defaultdict(dict)
    for case, cell in by_case.items():
        for text in filter(None, cell.split(" | ")):
            kinds[_FIGURE.sub("", text)].setdefault(case, text)
    counts: Counter[str] = Counter()
    for texts in kinds.values():
        (case, text), *others = texts.items()
        if len(texts) < len(by_case) or len(set(texts.values())) > 1:
            text = f"With {case}{', for example' if others else ''}: {text}"
        counts[text] = len(texts)
    return counts


def warning_lines(cases_by_warning: Counter[str], table: str = TABLE, most: int = 10) -> list[str]:
    """The commonest warnings. The rest, which would bury them, are left to the file `table`."""
    lines = [f"{text} ({count:,} of the cases)" for text, count in cases_by_warning.most_common(most)]
    if len(cases_by_warning) > most:
        lines.append(f"{table} has {len(cases_by_warning) - most} further warnings.")
    return lines
