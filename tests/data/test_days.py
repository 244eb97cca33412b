from datetime import datetime
from zoneinfo import ZoneInfo

import pytest

from cosim import Context, InputError
from cosim.data import require_one_day, require_plain_day

EVE = datetime(2026, 10, 24, 23, tzinfo=ZoneInfo("Europe/London"))


def test_a_run_may_end_at_the_midnight_before_a_clock_change_but_not_pass_it():
    require_plain_day(EVE, "the model", duration_s=3600)
    with pytest.raises(InputError, match="2026-10-25 has 25 hours"):
        require_plain_day(EVE, "the model", duration_s=3600.001)


def test_a_plan_needs_all_its_24_hours_plain_however_short_the_run():
    require_one_day(Context(start=EVE.replace(hour=0)), "the plan", 900)
    with pytest.raises(InputError, match="2026-10-25 has 25 hours"):
        require_one_day(Context(start=EVE.replace(hour=0, minute=15)), "the plan", 900)
