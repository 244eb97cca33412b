"""pandapower's JSON and Excel files.

Both can name Python modules, which pandapower imports before its own checks refuse them. So every object in a file
is first held to an allow-list here, and pandapower then reads the file with its checks on as well.
"""

from __future__ import annotations

import contextlib
import copy
import json
import re
import tempfile
import zipfile
from functools import cache
from pathlib import Path
from typing import Any

import pandas as pd

from cosim.data.text import read_text
from cosim.errors import InputError

MAX_BYTES = 200_000_000
_EDITED_SHEETS = {"bus", "line", "trafo", "trafo3w", "switch", "ext_grid", "load", "sgen", "gen", "storage", "shunt"}
_FLAGS = ("in_service", "closed")
_HEADER_ROWS = 20
_TABLE = re.compile(r"pandas(\.core\.(frame|series))?:(DataFrame|Series)")
_TABLE_KEYS = {
    *("_module", "_class", "_object", "orient", "dtype", "typ"),
    *("index_name", "index_names", "column_name", "column_names", "is_multiindex", "is_multicolumn"),
}
_NET = "pandapower.auxiliary:pandapowerNet"
_OTHER_DATA = re.compile(
    r"builtins:(tuple|set|frozenset|complex)"
    r"|numpy:(array|bool_?|str_|(u?int|float|complex)\d+)"
    r"|pandas(\.core\.indexes\.[a-z]+)?:\w*Index"
    r"|geopandas\.geodataframe:GeoDataFrame|shapely:\w+|networkx:MultiGraph"
    r"|pandapower\.(control|timeseries|protection)(\.[A-Za-z]\w*)*:[A-Z]\w*"
)


def read_json(path: Path) -> Any:
    text = read_text(path, MAX_BYTES)
    try:
        content = json.loads(text, object_pairs_hook=_screen)
    except json.JSONDecodeError as error:
        raise InputError(f"{path}:{error.lineno}: not valid JSON: {error.msg}") from None
    if not isinstance(content, dict) or not ("bus" in content or content.get("_class") == "pandapowerNet"):
        raise InputError("does not hold a pandapower network. Save one with pandapower.to_json.")
    import pandapower

    saved = content.get("_object")
    if not isinstance(saved, dict) or text.count('"pandapowerNet') > 1:
        return pandapower.from_json_string(text, convert=True)  # an old format, or a network within a network
    # A small network is mostly unused tables, and building and parsing those would take most of the time.
    empty, unused = _empty_network()
    content["_object"] = {name: item for name, item in saved.items() if name not in unused or item != unused[name]}
    return pandapower.from_json_string(json.dumps(content), convert=True, empty_dict_like_object=copy.deepcopy(empty))


@cache
def _empty_network() -> tuple[Any, dict[str, Any]]:
    """With each of its tables as a file holds it."""
    import pandapower

    net = copy.deepcopy(pandapower.create_empty_network())  # a copy's tables are quicker to copy again
    saved = json.loads(pandapower.to_json(net))["_object"]
    return net, {name: item for name, item in saved.items() if isinstance(net[name], pd.DataFrame)}


def read_excel(path: Path) -> Any:
    import pandapower

    with zipfile.ZipFile(path) as archive:
        size = sum(member.file_size for member in archive.infolist())
    if size > MAX_BYTES:
        raise InputError(f"{size / 1e6:,.0f} MB when unpacked is over the limit of {MAX_BYTES / 1e6:,.0f} MB")
    sheets = pd.read_excel(path, sheet_name=None, header=None, dtype=object, engine="openpyxl")
    if "bus" not in sheets:
        raise InputError('has no sheet "bus". Save a network with pandapower.to_excel.')
    for sheet in sheets.values():
        for cell in sheet.to_numpy().flat:
            _screen_text(cell)
    tidied = {name: _tidy(name, sheet) if name in _EDITED_SHEETS else sheet for name, sheet in sheets.items()}
    if all(tidied[name].equals(sheet) for name, sheet in sheets.items()):
        return pandapower.from_excel(str(path))
    with tempfile.TemporaryDirectory() as folder:
        with pd.ExcelWriter(tidy_file := Path(folder, "tidied.xlsx"), engine="openpyxl") as writer:
            for name, sheet in tidied.items():
                sheet.to_excel(writer, sheet_name=name, header=False, index=False)
        return pandapower.from_excel(str(tidy_file))


def _tidy(name: str, sheet: pd.DataFrame) -> pd.DataFrame:
    """Undo what editing by hand leaves: empty rows and margins, titles above the header, spaces and capitals in it."""
    words = sheet.head(_HEADER_ROWS).map(lambda cell: "_".join(cell.lower().split()) if isinstance(cell, str) else cell)
    headers = words.index[words.isin(_FLAGS).any(axis=1)]
    if not len(headers):
        flag = "closed" if name == "switch" else "in_service"
        raise InputError(f'sheet "{name}" has no header row with the column {flag}')
    sheet = pd.concat([words.loc[headers[:1]].astype(object), sheet.loc[headers[0] + 1 :].dropna(how="all")])
    if len(sheet) == 1:
        return sheet
    sheet = sheet.dropna(how="all", axis=1)
    index, flags = sheet.iloc[1:, 0], sheet.iloc[1:].loc[:, sheet.iloc[0].isin(_FLAGS)].iloc[:, 0]
    if (wrong := pd.to_numeric(index, errors="coerce").astype(float) % 1 != 0).any():
        row = wrong.idxmax()
        raise InputError(f'sheet "{name}", row {row + 1}: the first column must be the index, not "{index[row]!s:.40}"')
    # pandapower would take an empty cell, and the text "false", as true.
    if (wrong := ~flags.map(lambda cell: cell in (0, 1))).any():
        row = wrong.idxmax()
        raise InputError(f'sheet "{name}", row {row + 1}: expected TRUE or FALSE, got "{flags[row]!s:.40}"')
    return sheet


def _screen(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    content = dict(pairs)
    if "_module" in content and "_class" in content:
        kind = f"{content['_module']}:{content['_class']}"
        if not (kind == _NET or _TABLE.fullmatch(kind) or _OTHER_DATA.fullmatch(kind)):
            raise InputError(
                f'holds the Python object "{kind:.100}", and loading that could run code. '
                "Remove it from the network, and save again."
            )
        if _TABLE.fullmatch(kind) and (options := content.keys() - _TABLE_KEYS):
            raise InputError(f'a table has the option "{min(options):.40}", which pandapower does not write')
        if (kind == _NET or _TABLE.fullmatch(kind)) and isinstance(content.get("_object"), str):
            # pandas would take other text as a path, or parse it more leniently than it is screened here.
            try:
                json.loads(content["_object"], object_pairs_hook=_screen)
            except json.JSONDecodeError as error:
                raise InputError(f"a table is not valid JSON: {error.msg}") from None
            return content
    for _, value in pairs:
        _screen_text(value)
    return content


def _screen_text(value: object) -> None:
    """pandapower nests JSON inside strings."""
    if isinstance(value, str) and "{" in value:
        with contextlib.suppress(json.JSONDecodeError):
            json.loads(value, object_pairs_hook=_screen)
