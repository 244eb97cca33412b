from .case_warnings import warning_lines as warning_lines
from .driver import sweep as sweep
from .driver import sweep_many as sweep_many
from .plan import SweepSpec as SweepSpec
from .result import Sweep as Sweep
from .risk import Probability as Probability
from .workers import parallel_map as parallel_map
