"""Co-simulation of TSO and DSO control loops. The names in `__all__`, here and in `PUBLIC_MODULES`, are public."""

from typing import TYPE_CHECKING

from cosim.lazy import on_first_use

if TYPE_CHECKING:
    from cosim import data, report, testing  # noqa: F401
    from cosim.analysis.margins.result import Margins
    from cosim.analysis.margins.search import margins
    from cosim.analysis.tune.driver import tune
    from cosim.analysis.tune.result import Tuned
    from cosim.component import Component, ConstantInput, ConstantOutput, Context, Input, Inputs, Output, Outputs
    from cosim.data.networks import read_network
    from cosim.data.series import read_series
    from cosim.errors import CosimError, InputError, RunError
    from cosim.learning import make_env
    from cosim.library.prequalification.result import Prequalification
    from cosim.library.prequalification.screening import prequalify
    from cosim.params import File, Params, Unit
    from cosim.progress import Progress
    from cosim.results.run import Run, open_run
    from cosim.running.runner import resume, run
    from cosim.running.simulation import Simulation, Snapshot
    from cosim.scenario.params_file import read_params
    from cosim.scenario.parts import build_component, component_types
    from cosim.scenario.roles import roles_of
    from cosim.sweeps import Sweep, sweep

PUBLIC_MODULES = (
    "cli",
    "data",
    "errors",
    "interrupts",
    "library.cooling_device",
    "library.reserves",
    "params",
    "report",
    "report.plots",
    "sweeps",
    "testing",
    "units",
)

__all__ = [
    "Component",
    "ConstantInput",
    "ConstantOutput",
    "Context",
    "CosimError",
    "File",
    "Input",
    "InputError",
    "Inputs",
    "Margins",
    "Output",
    "Outputs",
    "Params",
    "Prequalification",
    "Progress",
    "Run",
    "RunError",
    "Simulation",
    "Snapshot",
    "Sweep",
    "Tuned",
    "Unit",
    "build_component",
    "component_types",
    "make_env",
    "margins",
    "open_run",
    "prequalify",
    "read_network",
    "read_params",
    "read_series",
    "resume",
    "roles_of",
    "run",
    "sweep",
    "tune",
]

__getattr__ = on_first_use(__name__, __file__)


def __dir__() -> list[str]:
    return __all__
