"""Build governor.fmu beside this file, with gcc: python examples/fmu/build.py [2|3]"""

import re
import subprocess
import sys
import tempfile
import zipfile
from pathlib import Path

import fmpy

# Name, causality, unit and start value, in the order of governor.c.
VARIABLES = [
    ("frequency", "input", "Hz", 50),
    ("generation", "output", "W", None),
    ("rating", "parameter", "W", 1e9),
    ("droop", "parameter", "1", 0.05),
    ("governor", "parameter", "s", 0.2),
    ("turbine", "parameter", "s", 0.5),
]


def describe(version):
    lines = []
    for reference, (name, causality, unit, start) in enumerate(VARIABLES):
        who = f'name="{name}" valueReference="{reference}" causality="{causality}"'
        who += ' variability="fixed"' if causality == "parameter" else ""
        what = f'unit="{unit}"' + ("" if start is None else f' start="{start}"')
        lines.append(
            f"<ScalarVariable {who}><Real {what}/></ScalarVariable>" if version == 2 else f"<Float64 {who} {what}/>"
        )
    units = "".join(f'<Unit name="{unit}"/>' for unit in ("Hz", "W", "1", "s"))
    if version == 2:
        outputs = '<Outputs><Unknown index="2"/></Outputs><InitialUnknowns><Unknown index="2"/></InitialUnknowns>'
    else:
        outputs = '<Output valueReference="1"/><InitialUnknown valueReference="1"/>'
    token = "guid" if version == 2 else "instantiationToken"
    return f"""<fmiModelDescription fmiVersion="{version}.0" modelName="governor" {token}="governor">
        <CoSimulation modelIdentifier="governor"/><UnitDefinitions>{units}</UnitDefinitions>
        <ModelVariables>{"".join(lines)}</ModelVariables><ModelStructure>{outputs}</ModelStructure>
    </fmiModelDescription>"""


def stubs(source, version):
    """The standard wants every function exported. Those that the source lacks answer with the status Error."""
    header = Path(fmpy.__file__).with_name("c-code") / f"fmi{version}Functions.h"
    names = set(re.findall(r"#define (fmi\d\w+) +fmi\dFullName", header.read_text()))
    return "".join(f"int {name}(void) {{ return 3; }}\n" for name in names if f"{name}(" not in source.read_text())


def build(source, description, version, target):
    library = source.stem + fmpy.sharedLibraryExtension
    with tempfile.TemporaryDirectory() as folder, zipfile.ZipFile(target, "w") as fmu:
        compiled, rest = Path(folder, library), Path(folder, "stubs.c")
        rest.write_text(stubs(source, version))
        subprocess.run(["gcc", "-shared", "-fPIC", f"-DFMI={version}", source, rest, "-o", compiled, "-lm"], check=True)
        fmu.write(compiled, f"binaries/{fmpy.platform if version == 2 else fmpy.platform_tuple}/{library}")
        fmu.writestr("modelDescription.xml", description)
    return target


if __name__ == "__main__":
    here, version = Path(__file__).parent, int(sys.argv[1]) if sys.argv[1:] else 3
    print(build(here / "governor.c", describe(version), version, here / "governor.fmu"))
