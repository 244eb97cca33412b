"""Rows of text to a table: which line is the header, and which cells lie under it."""

import itertools
import re
from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from cosim.data.series.files.cells import (
    MISSING,
    RESHAPE,
    Cells,
    Findings,
    Row,
    check_size,
    counted,
    flags,
    some_lines,
    tidy,
    trimmed,
)
from cosim.data.series.times.grammar import shape_of
from cosim.data.series.values.column_names import is_time_name, means
from cosim.data.series.values.header_units import unit_from
from cosim.data.series.values.numbers import is_number
from cosim.errors import InputError

Batch = tuple[pa.StringArray, np.ndarray, np.ndarray]
"""The cells of many rows laid end to end, the number of cells in each row, and each row's line."""

# A spreadsheet's error such as #N/A, and a number such as #2, are cells.
COMMENT = re.compile(r' *(?:#(?!N/A|NV|[A-Z/0]+[!?]|\d* *(?:[,;\t|]|$))|#+ *$|"# |// |```)')
HEAD_ROWS = 300
HEAD_COLUMNS = 100
_BATCH_CELLS = 200_000


def kind_of(cell: str) -> str:
    """One of "time", "number" and "text", or nothing for a cell that is missing."""
    cell = tidy(cell)
    if cell.lower() in MISSING:
        return ""
    if not cell.isdigit() and shape_of(cell):
        return "time"
    return "number" if is_number(cell) else "text"


@dataclass
class Layout:
    """How one kind of file is laid out, as far as is known before its rows are read."""

    source: str
    findings: Findings
    header_line: int | None = None
    needs_header: bool = False
    comments: list[Row] = field(default_factory=list)
    cells_can_split: bool = False
    """Whether a separator inside a value can push a row's cells to the right."""


def build_cells(rows: Iterable[Row], layout: Layout, rest: Iterable[Batch] = ()) -> Cells:
    """The table under the header, from `rows` and then `rest`. Empty rows are left out and short ones filled up."""
    rows = iter(rows)
    head = _head(rows, layout)
    kinds = [[kind_of(cell) for cell in cells[:HEAD_COLUMNS]] for _, cells in head]
    names, line, first = _header(head, kinds, layout)
    _refuse_unknown(layout.source, head, names or [], first)
    has_header = names is not None
    if names is None or not layout.cells_can_split:
        widths = [len(cells) for _, cells in head[first:]] or [0]
        width = max(widths) if has_header else Counter(widths).most_common(1)[0][0]
        names = (names or []) + [""] * (width - len(names or []))
    words_at = [i for i, kind in enumerate(_usual_kinds(kinds[first:])) if kind == "text"]
    batches = itertools.chain(_batches(itertools.chain(head[first:], rows)), rest)
    columns, lines = _columns(batches, names, words_at, layout)
    layout.findings.facts["header"] = f"line {line}" if has_header else "none"
    above = [row for row in head[:first] if row[0] < (line or lines[0])]
    remarks = [
        row for row in (*layout.comments[:HEAD_ROWS], *above, *layout.comments[HEAD_ROWS:][-20:]) if row[0] != line
    ]
    titles = [", ".join(filter(None, cells)).lstrip("#/ ")[:2000] for _, cells in remarks]
    _count_commented_rows(layout, line, len(names))
    top = sorted([*layout.comments, *head])[:20]
    return Cells(layout.source, distinct_names(names), columns, lines, layout.findings, titles, top, has_header)


def _count_commented_rows(layout: Layout, header_line: int, width: int) -> None:
    below = [(line, cells) for line, cells in layout.comments if line > header_line and 1 < len(cells) <= width]
    rows = {line: cells[0] for line, cells in below if {"number", "time"} & set(map(kind_of, cells[1:]))}
    for line, first in rows.items():
        # A record that is missing leaves no gap by which anyone would notice.
        if layout.needs_header and re.match(r"#[^#\s]", first):
            advice = "Put it in quotes to keep the row, or put a space after the # to leave it out."
            raise InputError(f'{layout.source}:{line}: "{first}" may begin a comment or a row. {advice}')
    if rows:
        layout.findings.notes.append(f"the reader left out {some_lines(list(rows), 'of values in a comment')}")


def _refuse_unknown(source: str, head: list[Row], names: list[str], first: int) -> None:
    """Layouts in which a cell does not belong to the name above it."""
    typed = all(re.fullmatch(r"[1-9]00|[25]50", cells[0]) for _, cells in head) and "text" in map(kind_of, head[0][1])
    if typed and len({len(cells) for _, cells in head}) > 2:
        line = max(head, key=lambda row: len(row[1]))[0]
        raise InputError(f"{source}:{line}: each line starts with a record type, as in NEM12 meter data. {RESHAPE}")
    named = {column for column, name in enumerate(names) if name}
    filled = {column for _, cells in head[first : first + 5] for column, cell in enumerate(cells) if cell}
    if named and len(named) == len(filled) and named != filled and min(named) == min(filled):
        line, cells = head[first]
        if any(kind_of(cell) == "number" for column, cell in enumerate(cells) if column not in named):
            seen = "the cells are lined up with runs of tabs or other separators, and do not lie under their names"
            raise InputError(f"{source}:{line}: {seen}. {RESHAPE}")


def distinct_names(names: list[str]) -> list[str]:
    """A column with no name is "column 3", and two called "Price" are "Price #1" and "Price #2"."""
    names = [" ".join(tidy(name).split()) or f"column {number}" for number, name in enumerate(names, 1)]
    totals, seen = Counter(names), Counter[str]()
    for position, name in enumerate(names):
        if totals[name] > 1:
            seen[name] += 1
            names[position] = f"{name} #{seen[name]}"
    return names


def _head(rows: Iterator[Row], layout: Layout) -> list[Row]:
    head: list[Row] = []
    for line, cells in rows:
        check_size(layout.source, 1, len(cells))
        cells = [tidy(cell) for cell in cells]
        while cells and not cells[-1]:
            cells.pop()
        if cells and line >= (layout.header_line or 0):
            head.append((line, cells))
        elif cells and len(layout.comments) < HEAD_ROWS:
            layout.comments.append((line, cells))
        if len(head) == HEAD_ROWS:
            break
    if not head:
        where = " from `header_line` on" if layout.header_line else ""
        raise InputError(f"{layout.source}: has no rows{where}")
    return head


def _header(head: list[Row], kinds: list[list[str]], layout: Layout) -> tuple[list[str] | None, int, int]:
    """The names, their line, and the position in `head` of the first row under them."""
    key, body = _body(kinds)
    usual = _usual_kinds(kinds[body:])
    if layout.header_line:
        if commented := dict(layout.comments).get(layout.header_line):
            return _uncommented(commented), layout.header_line, 0
        found: int | None = 0
    elif layout.header_line == 0:
        return None, 0, body
    elif key is None:
        width = Counter(len(cells) for _, cells in head[1:] or head).most_common(1)[0][0]
        found = next(i for i, (_, cells) in enumerate(head) if len(cells) >= width)
    else:
        found = _find_header(head[:body], kinds, key, usual)
    if found is None:
        first = next(i for i, row in enumerate(kinds) if key is not None and row[key : key + 1] == [usual[key]])
        above = [(line, cells) for line, cells in layout.comments if line < head[first][0]]
        if above and len(above[-1][1]) == len(head[first][1]) and kind_of(above[-1][1][key or 0]) != usual[key or 0]:
            return _uncommented(above[-1][1]), above[-1][0], first
        if not layout.needs_header:
            return None, 0, first
        found = first
    line, names = head[found]
    if names[0] == "HDR" and layout.header_line is None:  # a record that opens Elexon's files, and names no column
        return None, 0, found + 1
    names = _with_groups(names, head[found - 1][1] if found else [])
    below = head[found + 1][1] if found + 1 < len(head) else []
    if _is_units(below, usual) or (key is not None and found + 1 < body and _is_subheader(names, below, key)):
        units = itertools.zip_longest(names, (re.sub(r"^[\[(](.*)[\])]$", r"\1", u) for u in below), fillvalue="")
        return [f"{n} [{u}]" if u.lower() not in MISSING else n for n, u in units], line, found + 2
    return names, line, found + 1


def _uncommented(cells: list[str]) -> list[str]:
    return [cells[0].lstrip("#/ "), *cells[1:]]


def _body(kinds: list[list[str]]) -> tuple[int | None, int]:
    """The column that best tells rows of data from other lines, and where those rows begin."""
    runs: dict[tuple[str, int], list[tuple[int, int]]] = {}
    for column, cells in enumerate(itertools.zip_longest(*kinds, fillvalue="")):
        position = 0
        for kind, run in itertools.groupby(cells):
            length = len(list(run))
            if kind in ("time", "number"):
                runs.setdefault((kind, column), []).append((position, length))
            position += length
    if not runs:
        return None, 0
    longest = {key: max(length for _, length in found) for key, found in runs.items()}
    best = max(longest.values())
    good = [key for key, length in longest.items() if length >= (best / 4 if key[0] == "time" else best / 2)]
    # A date in a title is not beside the values.
    low = max(position for found in runs.values() for position, length in found if length == best)
    good = [key for key in good if any(p < low + best and p + length > low for p, length in runs[key])]
    key = min(good, key=lambda key: (key[0] != "time", longest[key] == 1, key[1]))
    enough = [position for position, length in runs[key] if length >= min(3, longest[key])]
    return key[1], enough[0 if longest[key] > 1 else -1]


def _usual_kinds(kinds: list[list[str]]) -> list[str]:
    counts = [Counter(filter(None, column)) for column in itertools.zip_longest(*kinds, fillvalue="")]
    return [count.most_common(1)[0][0] if count else "" for count in counts]


def _find_header(above: list[Row], kinds: list[list[str]], key: int, usual: list[str]) -> int | None:
    """The last line above the data with words where the data has values."""
    valued = [column for column, kind in enumerate(usual) if kind in ("time", "number")]
    wide = [i for i, (_, cells) in enumerate(above) if len(cells) >= max(min(2, len(usual)), len(valued) / 2)]
    worded = []
    for i in wide:
        found = [kinds[i][column] for column in valued if column < len(kinds[i])]
        key_cell = "".join(above[i][1][key : key + 1])
        if set(found) - {""} == {"text"} or (kind_of(key_cell) == "text" and is_time_name(key_cell)):
            worded.append(i)
    if len(worded) > 1 and worded[-2] == worded[-1] - 1:
        upper, lower = (above[i][1] for i in worded[-2:])
        if _is_units(lower, usual) or _is_subheader(upper, lower, key):
            return worded[-2]
    # Columns may be named by numbers, as consumer codes are.
    return max(worded or [i for i in wide if kinds[i][key : key + 1] != [usual[key]]], default=None)


def _is_subheader(upper: list[str], lower: list[str], key: int) -> bool:
    """Whether a line only adds to the names above it, which is so when the time column's name is in the upper."""
    words_only = {kind_of(cell) for cell in lower} == {"", "text"}
    return words_only and len(upper) >= len(lower) > key and not lower[key] and is_time_name(upper[key])


def _is_units(cells: list[str], usual: list[str]) -> bool:
    pairs = [(cell, kind) for cell, kind in zip(cells, usual, strict=False) if cell.lower() not in MISSING]
    if any(kind_of(c) != "text" or (is_time_name(c) and len(c) > 3 and c[0] not in "[(") for c, _ in pairs):
        return False
    units = [bool(unit_from(c) or c[0] in "[(" or means(c, "unit")) for c, kind in pairs if kind == "number"]
    return 2 * sum(units) > len(units) or not pairs


def _with_groups(names: list[str], above: list[str]) -> list[str]:
    """Names that repeat under a line of group names, as "Buy" and "Sell" under each area, take the group's too."""
    named = [name for name in names if name]
    if len(set(named)) == len(named) or len(above) < 2:
        return names
    groups: Iterator[str] = itertools.accumulate(above + [""] * len(names), lambda group, cell: cell or group)
    joined = [f"{group} {name}".strip() for group, name in zip(groups, names, strict=False)]
    return joined if len(set(joined)) == len(joined) else names


def _columns(
    batches: Iterable[Batch], names: list[str], words_at: list[int], layout: Layout
) -> tuple[list[pa.StringArray], np.ndarray]:
    pieces: list[list[pa.StringArray]] = [[] for _ in names]
    width, kept, total, remarks = len(names), [], 0, 0
    for flat, widths, lines in batches:
        cells = trimmed(pa.concat_arrays([flat, pa.array([""])]))
        begins = np.cumsum(widths) - widths
        filled = np.concatenate([[0], np.cumsum(flags(pc.not_equal(cells, "")))])
        inside = filled[begins + np.minimum(widths, width)]
        for row in np.flatnonzero(filled[begins + widths] > inside):
            long_row = cells[begins[row] : begins[row] + widths[row]].to_pylist()
            _check_long_row((lines[row], long_row), names, words_at, layout)
            remarks += 1
        keep = inside > filled[begins]
        begins, widths = begins[keep], widths[keep]
        check_size(layout.source, total + len(begins), width)
        for column, piece in enumerate(pieces):
            piece.append(cells.take(np.where(column < widths, begins + column, len(flat))))
        kept.append(lines[keep])
        total += len(begins)
    if not total:
        raise InputError(f"{layout.source}: has no rows under its header")
    if remarks:
        layout.findings.notes.append(f"what stands right of the last column is ignored in {counted(remarks, 'row')}")
    return [pa.concat_arrays(pieces.pop(0)) for _ in range(width)], np.concatenate(kept)


def _batches(rows: Iterable[Row]) -> Iterator[Batch]:
    """Rows laid end to end, a few at a time, so that few cells are ever Python objects."""
    flat, widths, lines = list[str](), list[int](), list[int]()
    for line, cells in rows:
        flat += cells
        widths.append(len(cells))
        lines.append(line)
        if len(flat) + len(lines) > _BATCH_CELLS:
            yield pa.array(flat, pa.string()), np.array(widths), np.array(lines)
            flat, widths, lines = [], [], []
    yield pa.array(flat, pa.string()), np.array(widths, int), np.array(lines, int)


def _check_long_row(row: Row, names: list[str], words_at: list[int], layout: Layout) -> None:
    """A remark after the last column is harmless. A value there means that the cells have slipped."""
    (line, cells), width = row, len(names)
    if not layout.cells_can_split or not any(kind_of(cell) in ("number", "time") for cell in cells[:width]):
        return
    suspects = [*cells[width:], *(cells[column] for column in words_at if column < width)]
    if any(kind_of(cell) == "number" for cell in suspects):
        # Without a true header, the two halves of a split number would pass for two columns.
        is_sure = width > 1 and any(map(is_time_name, names))
        doubt = "" if is_sure else " If the header was mistaken, set `header_line`, or set it to 0 for none."
        raise InputError(
            f"{layout.source}:{line}: has {len(cells)} cells where the table has {counted(width, 'column')}. "
            "Give each column a name, and put quotes around any value that holds the separator, such as a number "
            f"with a decimal comma.{doubt}"
        )
