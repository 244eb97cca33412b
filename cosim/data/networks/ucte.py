"""UCTE-DEF files, through pandapower's converter. A bus's index is its node's place in the file, from 0."""

from __future__ import annotations

import re
import tempfile
from pathlib import Path
from typing import Any

import numpy as np

from cosim.data.networks.checks import doubt, require_size
from cosim.data.networks.converted import finish, hold_voltage, keep_as_saved, passing_on_complaints
from cosim.data.text import read_text
from cosim.errors import InputError

MAX_BYTES = 50_000_000
# The widths of each block's fields, one space apart: t is text, n a number, and N a number that is required.
_FIELDS = {
    "N": "t8 t12 n1 N1 n6 n7 n7 n7 n7 n7 n7 n7 n7",
    "L": "t8 t8 t1 N1 N6 N6 n8 n6",
    "T": "t8 t8 t1 N1 N5 N5 N5 N6 N6 n8 n6 n6",
    "R": "t8 t8 t1 n5 n2 n3 n5 n5 n5 n2 n3 n5",
}
_CODES = {"N": (24, "0123", "node type"), "L": (20, "012789", "status"), "T": (20, "0189", "status")}
_NUMBER = re.compile(r"[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?")
_BLOCK = re.compile(r"##(TT|[CNLTREZ])")
_COUPLERS = (2, 7)
_KEY = ["node1", "node2", "order_code"]


def read_ucte(path: Path) -> Any:
    from pandapower.converter.ucte.from_ucte import from_ucte_dict
    from pandapower.converter.ucte.ucte_parser import UCTEParser

    with tempfile.TemporaryDirectory() as folder, passing_on_complaints():
        # The parser reads in the system's encoding. A question mark keeps the columns in place.
        Path(folder, "grid.uct").write_text(_records(path), encoding="ascii", errors="replace")
        parser = UCTEParser(str(Path(folder, "grid.uct")))
        parser.parse_file()
        blocks = parser.get_data()
        if (blocks["N"].node_type == 1).any():
            doubt("nodes of type 1 hold their active power, and not their angle")
        regulation = blocks["T"][_KEY].merge(blocks["R"], how="left", on=_KEY)
        reactance_sign = _suit_converter(blocks)
        net = from_ucte_dict(parser, slack_as_gen=False, clip_small_x_values=False)
    net.bus["name"] = blocks["N"].node.to_numpy()  # the code, since the geographical name is often blank
    _restore_regulation(net, regulation)
    net.line["x_ohm_per_km"] *= reactance_sign
    net.line["max_i_ka"] = net.line.max_i_ka.where(net.line.max_i_ka.between(0, 9999, inclusive="neither"))
    return finish(net, path.stem, "Give one node the type 3, in column 25, and a voltage.")


def _records(path: Path) -> str:
    """The blocks that hold the grid. The parser cuts fields by column, and would misread a record that has slipped."""
    kept, block = [], ""
    seen: dict[str, set[str]] = {name: set() for name in _FIELDS}
    for number, line in enumerate(read_text(path, MAX_BYTES).replace("\xa0", " ").split("\n"), 1):
        line = line.rstrip()
        try:
            if line.lstrip().startswith("##"):
                if not (header := _BLOCK.match(line.lstrip().upper())):
                    raise InputError(f'"{line:.20}" starts no block of UCTE-DEF')
                block = "N" if header[1] == "Z" else header[1]
                if block in _FIELDS:
                    kept.append(f"##{block}")
                if header[1] == "Z":
                    kept.append(line.strip().upper())
            elif line and block == "TT":
                raise InputError("the tap tables under ##TT cannot be represented. Remove them to use ##T and ##R.")
            elif line and block in _FIELDS:
                _check_record(line, block, seen)
                kept.append(line)
        except InputError as error:
            raise InputError(f"{path}:{number}: {error}") from None
    if not seen["N"]:
        raise InputError("not a UCTE-DEF file: it has no nodes under ##N")
    require_size(len(seen["N"]), len(kept))
    return "\n".join(kept)


def _check_record(line: str, block: str, seen: dict[str, set[str]]) -> None:
    start = 0
    for field in _FIELDS[block].split():
        end = start + int(field[1:])
        value = line[start:end].strip()
        if line[end : end + 1].strip() or "\t" in line or line[0] == " ":
            raise InputError(f"the field in columns {start + 1} to {end} has slipped. UCTE-DEF has fixed columns.")
        if (field[0] == "N" or (field[0] == "n" and value)) and not _NUMBER.fullmatch(value):
            raise InputError(f'expected a number in columns {start + 1} to {end}, got "{value}"')
        start = end + 1
    if block in _CODES and line[_CODES[block][0]] not in _CODES[block][1]:
        column, codes, meaning = _CODES[block]
        raise InputError(f"the {meaning} is {line[column]}, but must be one of {', '.join(codes)}")
    if block == "N" and line[24] in "23" and not float(line[26:32].strip() or 0) > 0:
        raise InputError("a node of type 2 or 3 needs its voltage, in columns 27 to 32")
    if block != "N" and (unknown := {line[:8], line[9:17]} - seen["N"]):
        raise InputError(f'node "{min(unknown)}" is not under ##N')
    name = line[: 8 if block == "N" else 19]
    if block == "R" and name not in seen["T"]:
        raise InputError(f'transformer "{name}" is not under ##T')
    if name in seen[block]:
        raise InputError(f'"{name}" is listed twice')
    if block == "R":
        _check_regulation(line)
    seen[block].add(name)


def _check_regulation(line: str) -> None:
    """The converter passes over a tap changer that lacks a field."""
    ratio, angle = [line[20:25], line[26:28], line[29:32]], [line[39:44], line[45:50], line[51:53], line[54:57]]
    for fields in (ratio, angle):
        if float(fields[-1].strip() or 0) and not all(field.strip() for field in fields):
            raise InputError("a tap changer is off its neutral position, but lacks its step, its angle or its range")
    if (kind := line[64:68].strip()) not in ("SYMM", "ASYM") and (kind or float(angle[-1].strip() or 0)):
        raise InputError(f'expected SYMM or ASYM in columns 65 to 68, got "{kind}"')


def _restore_regulation(net: Any, regulation: Any) -> None:
    """`regulation` has a row for each transformer. The converter drops targets, and a second changer's symmetry."""
    for index, row in zip(net.trafo.index, regulation.itertuples(), strict=True):
        if row.angle_reg_type == "SYMM":
            tap = "tap2" if isinstance(net.trafo.loc[index].get("tap2_side"), str) else "tap"
            net.trafo.loc[index, f"{tap}_changer_type"] = "Symmetrical"
            net.trafo.loc[index, f"{tap}_step_percent"] *= -1 if row.angle_reg_theta < 0 else 1
        if row.phase_reg_u > 0:
            hold_voltage(net, "trafo", index, net.bus.index[net.bus.name == row.node2], row.phase_reg_u, 0.0)
        if abs(row.angle_reg_p) > 0:
            keep_as_saved(net, f"the power target of trafo-{index}")


def _suit_converter(blocks: dict[str, Any]) -> np.ndarray:
    """Rewrite records into forms that are converted exactly. Gives the sign that each line's reactance must get back.

    The converter drops a load or generator with one blank power. It makes impedance elements of equivalent lines,
    series capacitors and some transformers, and these get a wrong charging, no rating and no ratio.
    """
    nodes, lines, transformers = blocks["N"], blocks["L"], blocks["T"]
    nodes.fillna(dict.fromkeys(["p_load", "q_load", "p_gen", "q_gen"], 0.0), inplace=True)
    lines["status"], lines["b"] = lines.status.replace({1: 0, 9: 8}), lines.b.fillna(0.0)
    is_switch = lines.status.isin(_COUPLERS) | (lines[["r", "x", "b"]] == 0).all(axis=1)
    sign = np.where(lines.x[~is_switch] < 0, -1.0, 1.0)
    lines["x"] = lines.x.abs()
    transformers.fillna({"b": 0.0, "g": 0.0}, inplace=True)
    transformers["g"] = transformers.g.mask((transformers.g == 0) & (transformers.b == 0))
    transformers["i"] = transformers.i.where(transformers.i > 0)
    return sign
