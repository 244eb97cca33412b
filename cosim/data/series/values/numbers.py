"""Text to numbers, with the decimal mark that the file itself shows."""

import re

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from cosim.data.series.files.cells import Cells, as_float, fits, flags, is_missing
from cosim.data.series.options import ReadOptions
from cosim.data.series.values.header_units import unit_from, unit_in

_DRESSED = (
    r"^(?P<open>\(?)(?P<sign>[-+−–]?) ?(?P<before>[€£$]?) ?(?P<inner>[-−–]?)"
    r"(?P<digits>(?:[0-9](?:[0-9.,'’ ]*[0-9.,])?|[.,][0-9]+)(?:[eE][-+]?[0-9]+)?)"
    r"(?P<trailing>-?) ?(?P<after>[%€£$°A-Za-z][A-Za-z/]{0,9})?(?P<close>\)?)$"
)
_IS_DRESSED = re.compile(_DRESSED)
_PLAIN = r"^[-+]?(?:[0-9]+[.,]?[0-9]*|[.,][0-9]+)(?:[eE][-+]?[0-9]+)?$"


def _form(mark: str, other: str) -> str:
    grouped = f"[1-9][0-9]{{0,2}}(?:[{other} '’][0-9]{{3}})+|[1-9][0-9]?(?:[{other}][0-9]{{2}})+[{other}][0-9]{{3}}"
    return f"^[-+]?(?:(?:[0-9]+|{grouped})(?:[{mark}][0-9]*)?|[{mark}][0-9]+)(?:[eE][-+]?[0-9]+)?$"


_FORMS = {".": _form(".", ","), ",": _form(",", ".")}
_OTHER = {".": ",", ",": "."}
_MARK_NAMES = {".": "point", ",": "comma"}
_MISSING_CODES = (-999999, -99999, -9999, -9900, -999)


def is_number(cell: str) -> bool:
    found = _IS_DRESSED.match(cell) if len(cell) < 400 else None
    return bool(found and (not found["after"] or unit_from(found["after"])))


def _has_plain_points(text: pa.StringArray) -> bool:
    """Whether the first cells show that a point marks decimals, and all are plain. It spares most files four scans."""
    return not fits(text[:200], _FORMS[","]).all() and bool(fits(text, _PLAIN.replace("[.,]", "[.]")).all())


class Numbers:
    """Reads the columns of one table, which lend each other evidence on the decimal mark."""

    def __init__(self, cells: Cells, options: ReadOptions) -> None:
        self._cells, self._options = cells, options
        self._missing = frozenset(str(word).strip().lower() for word in options.missing or ())
        self._shown_marks: set[str] | None = None
        self.units: dict[int, str] = {}
        """The unit written in the cells of a column that was read, as in "5 %"."""

    def holds_numbers(self, column: int) -> bool:
        sample = [cell for cell in self._cells.samples[column] if cell.lower() not in self._missing]
        is_flag = any(cell.lower() in ("true", "false") for cell in sample)
        return bool(sample) and not is_flag and 2 * sum(map(is_number, sample)) >= len(sample)

    def blank(self, cells: Cells, column: int) -> np.ndarray:
        return is_missing(cells.columns[column], self._missing)

    def read(self, cells: Cells, column: int) -> np.ndarray:
        """Floats, NaN where missing. `cells` is the table or some of its rows."""
        given = np.flatnonzero(~self.blank(cells, column))
        values = np.full(len(cells), np.nan)
        if not len(given):
            return values
        text = cells.columns[column].take(given)
        if self._options.decimal == "," or not _has_plain_points(text):
            text = self._with_points(cells, column, self._undressed(cells, column, text, given), given)
        values[given] = pc.cast(text, pa.float64())
        if np.isinf(values).any():
            raise self._not_a_number(cells, column, np.isinf(values).argmax())
        values[np.isin(values, [as_float(word) for word in self._missing if "," not in word])] = np.nan
        return values

    def read_measured(self, cells: Cells, column: int) -> np.ndarray:
        """Here a code such as -9999 is missing too, unless true values come near it or `missing` is an empty list."""
        values = self.read(cells, column)
        is_code = np.isin(values, _MISSING_CODES) & (self._options.missing != [])
        for code in np.unique(values[is_code]):
            if not (values[~is_code] < code / 2).any():
                values[values == code] = np.nan
                taken = f'"{cells.names[column]}" holds {code:.0f}, which is read as a missing value.'
                cells.findings.warnings.append(f"{taken} If it is a true one, set `missing` to [].")
        return values

    def _with_points(self, cells: Cells, column: int, text: pa.StringArray, given: np.ndarray) -> pa.StringArray:
        """The numbers with a decimal point, and with nothing between their thousands."""
        mark = self._mark(cells, column, text, given)
        if not (valid := fits(text, _FORMS[mark])).all():
            raise self._not_a_number(cells, column, given[valid.argmin()], mark)
        for separator in f" '’{_OTHER[mark]}":
            if pc.any(pc.match_substring(text, separator)).as_py():
                text = pc.replace_substring(text, separator, "")
        return pc.replace_substring(text, ",", ".") if mark == "," else text

    def _undressed(self, cells: Cells, column: int, text: pa.StringArray, given: np.ndarray) -> pa.StringArray:
        """The cells without currency signs and units, and with a plain minus in front."""
        if fits(text, _PLAIN).all():
            return text
        found = pc.extract_regex(text, _DRESSED)
        if found.null_count:
            raise self._not_a_number(cells, column, given[flags(found.is_null()).argmax()])
        has = {name: flags(pc.not_equal(found.field(name), "")) for name in ("open", "close", "inner", "trailing")}
        minus = fits(found.field("sign"), "[-−–]").astype(int) + has["open"] + has["inner"] + has["trailing"]
        units = pc.binary_join_element_wise(found.field("before"), found.field("after"), "")
        written = [unit for unit in units.unique().to_pylist() if unit]
        unit = unit_in(cells.names[column]) or next(filter(None, map(unit_from, written)), "")
        # "5 %" among bare numbers could be 5 or 0.05, and so could any unit that the header does not confirm.
        allowed = [w for w in written if unit_from(w) in (unit, unit.partition("/")[0])]
        if unit_in(cells.names[column]) or not allowed or unit in ("EUR", "GBP", "USD"):
            allowed.append("")
        bad = (minus > 1) | (has["open"] != has["close"]) | ~flags(pc.is_in(units, pa.array(allowed)))
        if bad.any():
            odd = bad if bad.mean() <= 0.5 or bad.all() else ~bad
            raise self._not_a_number(cells, column, given[odd.argmax()])
        if written:
            self.units[column] = unit
        return pc.binary_join_element_wise(pc.if_else(pa.array(minus > 0), "-", ""), found.field("digits"), "")

    def _mark(self, cells: Cells, column: int, text: pa.StringArray, given: np.ndarray) -> str:
        if column in cells.typed:
            return "."
        if self._options.decimal:
            return self._options.decimal
        if not (marked := fits(text, "[.,]")).any():
            return "."
        misfits = {mark: int((~fits(text, form)).sum()) for mark, form in _FORMS.items()}
        if misfits["."] != misfits[","] or misfits["."]:
            mark = min(misfits, key=misfits.__getitem__)
        else:
            mark = self._settle(cells, column, given[marked.argmax()])
        if mark == ",":
            cells.findings.facts["numbers"] = "decimal comma"
        return mark

    def _settle(self, cells: Cells, column: int, row: np.integer) -> str:
        """The mark of a column in which every cell, like "1.234", fits both."""
        cell = cells.text(column, row)
        written = "," if "," in cell else "."
        if self._shown_marks is None:
            self._shown_marks = {m for other in range(len(cells.names)) for m in self._marks_shown_by(other)}
        if len(self._shown_marks) == 1:
            return next(iter(self._shown_marks))
        # No grid runs at 50,013 Hz or 1,002 pu.
        if written == cells.usual_decimal or (self._options.unit or unit_in(cells.names[column])) in ("Hz", "pu"):
            return written
        problem = f'"{cell}" in "{cells.names[column]}" is ambiguous: the {_MARK_NAMES[written]} may mark decimals or'
        raise cells.error(f'{problem} thousands. Set `decimal` to "." or ",", whichever is the decimal mark.', row)

    def _marks_shown_by(self, column: int) -> set[str]:
        if column in self._cells.typed or not self.holds_numbers(column):
            return set()
        text = self._cells.columns[column]
        point, comma = (fits(text, form) for form in _FORMS.values())
        return {mark for mark, only in ((".", point & ~comma), (",", comma & ~point)) if only.any()}

    def _not_a_number(self, cells: Cells, column: int, row: np.integer, mark: str | None = None) -> Exception:
        cell = cells.text(column, row)
        problem = "is not a number like the others. Correct it, or list it under `missing`."
        if mark and any(re.match(form, cell) for form in _FORMS.values()):
            whose = "the option `decimal` gives" if self._options.decimal else "other rows have"
            problem = f"does not fit the decimal {_MARK_NAMES[mark]} that {whose}."
        return cells.error(f'"{cell}" in "{cells.names[column]}" {problem}', row)
