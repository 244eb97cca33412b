"""The warnings of many cases, with those that they share told once."""

from __future__ import annotations

import re
from collections import defaultdict
from collections.abc import Mapping

from cosim.sweeps.folder import TABLE

_FIGURE = re.compile(r"\d[\d.,:]*(?<=\d)(?: (?:ms|s|min|h|[kM]Wh?)\b)?")


def warning_lines(by_case: Mapping[str, str], table: str = TABLE, most: int = 10) -> list[str]:
    """The commonest warnings, from each named case's cell. The rest would bury them, and are left to the file `table`.

    Of those that differ only in their figures, the first stands for all, and names its case.
    """
    kinds: dict[str, dict[str, str]] = defaultdict(dict)
    for case, cell in by_case.items():
        for text in filter(None, cell.split(" | ")):
            kinds[_FIGURE.sub("", text)].setdefault(case, text)
    lines = []
    for texts in sorted(kinds.values(), key=len, reverse=True)[:most]:
        (case, text), *others = texts.items()
        if len(texts) == len(by_case) and len(set(texts.values())) == 1:
            lines.append(f"{text} That is so in every case.")
        else:
            lines.append(
                f"{text} That is with {case}{f', and it is similar in {len(others):,} more' if others else ''}."
            )
    return lines + ([f"{table} has {len(kinds) - most} further warnings."] if len(kinds) > most else [])
