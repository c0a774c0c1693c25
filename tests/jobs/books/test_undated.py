"""The day of undated holdings. Expected days are worked out by hand from the rule."""

from datetime import date, timedelta

import pytest

from pelve_jobs._books.undated import Arrival, days_of

THU, FRI, SAT, MON, TUE = (date(2021, 5, 27) + timedelta(n) for n in (0, 1, 2, 4, 5))
WEEK = [THU - timedelta(n) for n in (6, 3, 2, 1, 0)]
YEARS_LATER = date(2027, 1, 4)


@pytest.mark.parametrize(
    ("arrivals", "later_days", "held_on", "expected"),
    [
        ([(THU, FRI)], [], FRI, [THU]),
        ([(THU, FRI)], [], THU, [None]),
        ([(THU, FRI), (FRI, MON)], [FRI], THU, [FRI, FRI]),
        ([(FRI, FRI), (FRI, SAT)], [FRI], THU, [FRI, FRI]),
        ([(FRI, FRI), (FRI, MON), (TUE, TUE)], [FRI, MON, TUE], THU, [FRI, MON, TUE]),
        ([(FRI, FRI), (MON, MON)], [FRI], THU, [FRI, None]),
        ([(YEARS_LATER, YEARS_LATER)] * 2, [FRI, MON], YEARS_LATER, [FRI, MON]),
    ],
    ids=[
        "a correction on the same morning",
        "before its close",
        "a later close supersedes",
        "a correction on the weekend",
        "a holiday of the exchange alone",
        "late prices",
        "old prices",
    ],
)
def test_the_day_of_undated_holdings(arrivals, later_days, held_on, expected):
    arrivals = [Arrival(*each) for each in arrivals]
    assert days_of(arrivals, WEEK + later_days, THU, held_on) == expected
