"""CSV and its relatives."""

import csv
import io
import itertools
import re
from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from cosim.data.series.files.cells import Cells, Findings, Row, check_size
from cosim.data.series.files.epw import epw_rows, is_epw
from cosim.data.series.files.layout import COMMENT, HEAD_COLUMNS, HEAD_ROWS, Batch, Layout, build_cells, kind_of
from cosim.data.series.options import ReadOptions
from cosim.data.text import decode, detect_encoding
from cosim.errors import InputError

MAX_LINE = 2_000_000
_DELIMITERS = {"\t": "tabs", ";": "semicolons", "|": "bars", ",": "commas", " ": "spaces"}
_FOREIGN = {"<": "HTML or XML", "{": "JSON", "[{": "JSON"}


def read_delimited(data: bytes, source: str, options: ReadOptions, needs_header: bool) -> Cells:
    encoding = options.encoding or detect_encoding(data)
    text = decode(data, encoding, source, "Set `encoding`, or save it as UTF-8.")
    if encoding == "cp1252" and not options.encoding and (garbled := re.search("[\x80-\x9f\xc0-\xff]{4,}", text)):
        raise InputError(
            f'{source}: "{garbled[0][:20]}" is not in UTF-8 or Windows-1252. Set `encoding`, as in cp1251.'
        )
    if len(re.findall("[\x01-\x08\x0e-\x19]", text[:2000])) > 2:
        raise InputError(f"{source}: is not a table in CSV, TSV, xlsx or Parquet form")
    text = text.replace("\0", " ")  # padding from fixed-width exports
    for start, name in _FOREIGN.items():
        if re.match(rf"\s*{re.escape(start)}(?:[?!\"\s]|html|table)", text[:1000], re.I):
            raise InputError(f"{source}: holds {name}. Save it as CSV, xlsx or Parquet.")
    check_size(source, text.count("\n"), 1)
    for space in () if text.isascii() else "\u00a0\u202f":
        text = text.replace(space, " ")
    declared = re.match(r'"?sep=(.)"?[,;\t]*\n', text, re.I)
    text = text[declared.end() - 1 :] if declared else text
    text, remarks = _without_comments(text)
    delimiter = options.delimiter or (declared[1] if declared else _find_delimiter(text, source))
    if delimiter in '"\n\r':
        raise InputError(f"{source}: {delimiter!r} cannot be the delimiter")
    findings = Findings({"format": f"text in {encoding}, separated by {_DELIMITERS.get(delimiter, delimiter)}"})
    comments = [(line, _split(remark.lstrip(' "'), delimiter)) for line, remark in remarks]
    layout = Layout(source, findings, options.header_line, needs_header, comments, cells_can_split=True)
    if is_epw(text):
        cells = build_cells(epw_rows(_rows(text, delimiter, source), source, findings), Layout(source, findings))
        if len(set(filter(str.isdigit, cells.samples[0]))) > 1 and not options.year:
            findings.warnings.append("its rows are of several years. Set `year` to join them, if it is a typical year.")
        return replace(cells, usual_decimal="." if delimiter == "," else None)
    # After the last quote, a cell ends at every delimiter, and Arrow finds those several times faster.
    plain = text.find("\n", max(text.rfind('"'), MAX_LINE)) + 1 if delimiter != " " else 0
    head, rest = (text[:plain], text[plain:]) if plain else (text, "")
    del text
    batches = _plain_batches(rest, delimiter, source, first_line=head.count("\n") + 1)
    cells = build_cells(_rows(head, delimiter, source), layout, batches)
    return replace(cells, usual_decimal="." if delimiter in ", " else None)


def _without_comments(text: str) -> tuple[str, list[tuple[int, str]]]:
    """The text with its comments blanked, so that line numbers hold, and each comment with its line."""
    end = text.find(
        "\n", max(text.rfind(mark) if mark[0] in text else -1 for mark in ("#", "// ", "```")) + 1
    ) + 1 or len(text)
    lines = text[:end].split("\n")
    comments = [(number, line) for number, line in enumerate(lines, 1) if COMMENT.match(line)]
    for number, _ in comments:
        lines[number - 1] = ""
    return "\n".join(lines) + text[end:] if comments else text, comments


def _pieces(text: str, source: str) -> Iterator[str]:
    """The text in pieces of whole lines."""
    begin = 0
    while begin < len(text):
        end = len(text) if len(text) - begin <= MAX_LINE else text.rfind("\n", begin, begin + MAX_LINE) + 1
        if not end:
            raise InputError(f"{source}: has a line over the limit of {MAX_LINE:,} characters")
        yield text[begin:end]
        begin = end


def _lines(text: str, source: str) -> Iterator[str]:
    return itertools.chain.from_iterable(map(io.StringIO, _pieces(text, source)))


def _plain_batches(text: str, delimiter: str, source: str, first_line: int) -> Iterator[Batch]:
    for piece in _pieces(text, source):
        rows = pc.split_pattern(pc.split_pattern(pa.array([piece.removesuffix("\n")]), "\n").flatten(), delimiter)
        yield rows.flatten(), np.diff(rows.offsets.to_numpy()), first_line + np.arange(len(rows))
        first_line += len(rows)


def _rows(text: str, delimiter: str, source: str) -> Iterator[Row]:
    lines = _lines(text, source)
    if delimiter == " ":
        lines = (line.strip() + "\n" for line in lines)
    reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True)
    line = 1
    try:
        for cells in reader:
            if reader.line_num > line and any(_swallows_rows(cell, delimiter) for cell in cells):
                raise csv.Error
            yield line, cells
            line = reader.line_num + 1
    except csv.Error:
        raise InputError(f"{source}:{line}: a quote is never closed, or a cell is too long") from None


def _swallows_rows(cell: str, delimiter: str) -> bool:
    """A quoted cell may have line breaks, but not lines that are rows of the table."""
    rows = [line.split(delimiter) for line in cell.split("\n")[1:]]
    return any(len(row) > 1 and any(kind_of(part) in ("time", "number") for part in row) for row in rows)


def _split(line: str, delimiter: str) -> list[str]:
    try:
        cells = [cell.strip() for cell in next(csv.reader([line], delimiter=delimiter, skipinitialspace=True), [])]
    except csv.Error:
        return []
    while cells and not cells[-1]:
        cells.pop()
    return cells


def _find_delimiter(text: str, source: str) -> str:
    """The character that cuts the first lines into the most times and numbers."""
    filled = filter(str.strip, _lines(text, source))
    lines = [line[:5000] for line in itertools.islice(filled, HEAD_ROWS)][-40:]

    def score(delimiter: str) -> tuple[int, int]:
        rows = [row for line in lines if len(row := _split(line.strip("\n "), delimiter)[:HEAD_COLUMNS]) > 1]
        return sum(kind_of(cell) in ("time", "number") for row in rows for cell in row), len(rows)

    scores = {delimiter: score(delimiter) for delimiter in "\t;|,"}
    best = max(scores, key=scores.__getitem__)
    # Spaces also stand inside times and names, so they are the last resort.
    whole = any(kind_of(line) in ("time", "number") for line in lines)
    if not scores[best][0] and not whole and score(" ")[0] >= len(lines):
        return " "
    return best if scores[best][1] else ","
