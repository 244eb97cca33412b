"""The one way in for a network: pick the reader, then check what it gives."""

from __future__ import annotations

import copy
import hashlib
import inspect
import os
import random
import re
import warnings
from pathlib import Path
from typing import Any

from cosim.data.networks.cgmes import read_cgmes
from cosim.data.networks.checks import check_network
from cosim.data.networks.matpower import read_m, read_mat
from cosim.data.networks.pandapower_files import MAX_BYTES, read_excel, read_json
from cosim.data.networks.ucte import read_ucte
from cosim.data.text import read_bytes
from cosim.errors import DataWarning, InputError, import_extra, suggest
from cosim.params import find_file

_READERS = {
    **{".json": read_json, ".xlsx": read_excel, ".m": read_m, ".mat": read_mat},
    **{".zip": read_cgmes, ".uct": read_ucte, ".ucte": read_ucte},
}
_ADVICE = {
    ".p .pkl .pickle": "a pickle can run code, so it is not read. Save the network with pandapower.to_json.",
    ".dss": "an OpenDSS circuit is not a pandapower network. Give it to `feeders` as `network`, which solves it as is.",
    ".xml .rdf": "a CGMES model is several files. Put all its profiles (EQ, SSH, TP, boundary) in one .zip file.",
    ".raw .rawx .sav": "PSS/E files are not read. Save as RAW, and convert that with MATPOWER's psse2mpc.",
    ".pfd .dgs .dz": "PowerFactory files are not read. Export CGMES, or use pandapower.converter.powerfactory.",
    ".sin .nepprj": "SINCAL and NEPLAN files are not read. Export CGMES, and put its profiles in one .zip file.",
    ".xiidm .iidm .jiidm .biidm": "PowSyBl files are not read. Save as CGMES or MATPOWER with pypowsybl.",
    ".glm .sxst .mdb": "GridLAB-D, CYME and Synergi files are not read. Convert to OpenDSS, such as with DiTTo.",
    ".pwb .aux .epc": "PowerWorld and PSLF files are not read. Save as PSS/E RAW, and use MATPOWER's psse2mpc.",
    ".xls .xlsm .ods": "save this workbook as .xlsx. Its sheets must be those of pandapower.to_excel.",
}
_OTHER_FORMAT = (
    f"a network's file must end in {', '.join(_READERS)}, or for `feeders` in .dss. Export one of these from your "
    "tool, or build the network in pandapower and save it with pandapower.to_json."
)
_SIMBENCH_CODE = re.compile(r"\d+-\w+-[\w.-]+")
_MOST_REMEMBERED = 8
# Reading takes pandapower a second or more, and a run, its baseline and each case of a sweep ask for the same network.
_remembered: dict[tuple[str, str], tuple[Any, list[str]]] = {}


def read_network(source: str | os.PathLike[str]) -> Any:
    """A pandapower network from a file, a pandapower function's name or a SimBench code.

    Files are pandapower's (.json, .xlsx), MATPOWER's (.m, .mat), CGMES (.zip) or UCTE-DEF (.uct). A network with no
    source, with an island, or with no power flow solution is refused. No file can run code.
    """
    if not isinstance(source, str | os.PathLike):
        raise InputError(f"expected the name or the path of a network, got {type(source).__name__}")
    given = source if isinstance(source, str) else Path(source)
    if isinstance(given, str) and len(Path(given).parts) == 1 and not Path(given).suffix[1:2].isalpha():
        name = given.strip()
        return _read(name, _from_simbench if _SIMBENCH_CODE.fullmatch(name) else _from_function, ("", name))
    path = find_file(given)
    kind = path.suffix.lower()
    if kind not in _READERS:
        advice = next((words for kinds, words in _ADVICE.items() if kind in kinds.split()), _OTHER_FORMAT)
        raise InputError(f"{path}: {advice}")
    return _read(path, _READERS[kind], (kind, hashlib.sha256(read_bytes(path, MAX_BYTES)).hexdigest()))


def _read(source: Path | str, reader: Any, identity: tuple[str, str]) -> Any:
    if identity not in _remembered:
        try:
            with warnings.catch_warnings(record=True) as doubts:
                warnings.simplefilter("ignore")  # of old formats, and of pandapower's own use of pandas
                warnings.simplefilter("always", DataWarning)
                net = reader(source)
                check_network(net)
        except InputError as error:
            message = str(error)
            raise InputError(message if message.startswith(f"{source}:") else f"{source}: {message}") from None
        except Exception as error:  # pandapower, pandas and SciPy raise many kinds on a damaged file
            raise InputError(f"{source}: not a usable network ({type(error).__name__}: {error!s:.300})") from error
        if len(_remembered) >= _MOST_REMEMBERED:
            del _remembered[next(iter(_remembered))]
        _remembered[identity] = net, [str(doubt.message) for doubt in doubts if doubt.category is DataWarning]
    net, messages = _remembered[identity]
    for message in messages:
        warnings.warn(f"{source}: {message}", DataWarning, stacklevel=3)
    return copy.deepcopy(net)


def _from_function(name: str) -> Any:
    import pandapower.networks

    functions = {
        known: function
        for known, function in vars(pandapower.networks).items()
        if inspect.isfunction(function)
        and function.__module__.startswith("pandapower.networks.")
        and all(
            parameter.default is not parameter.empty or parameter.kind is parameter.VAR_KEYWORD
            for parameter in inspect.signature(function).parameters.values()
        )
    }
    if name not in functions:
        raise InputError(f"pandapower has no such network, and a file needs its extension.{suggest(name, functions)}")
    state = random.getstate()
    random.seed(0)  # some Kerber networks draw their cable types
    try:
        return functions[name]()
    finally:
        random.setstate(state)


def _from_simbench(code: str) -> Any:
    simbench = import_extra("simbench", "simbench")
    if code not in (codes := simbench.collect_all_simbench_codes()):
        raise InputError(f"SimBench has no such code.{suggest(code, codes)}")
    return simbench.get_simbench_net(code)
