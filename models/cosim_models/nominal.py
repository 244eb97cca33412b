"""A guard for whatever acts on the distance of a frequency from its own idea of nominal."""

from cosim_models.errors import CosimError


def require_near_nominal(first_hz: float, nominal_hz: float) -> None:
    """A 50 Hz controller on a 60 Hz grid would push the wrong way with all its might."""
    if abs(first_hz - nominal_hz) > 0.1 * nominal_hz:
        raise CosimError(
            f"the frequency starts at {first_hz:g} Hz, but it takes {nominal_hz:g} Hz for nominal. "
            "Give it the grid's nominal_frequency."
        )
