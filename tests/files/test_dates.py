"""Dates and times in their many spellings, against the standard library's."""

from datetime import datetime, timedelta

import numpy as np
import pytest

from bayes_secr.errors import InputError
from bayes_secr.files.dates import read_times


def read(*texts, day_first=None):
    return read_times(texts, day_first, lambda index, cause: InputError(f"text {index}: {cause}"))


@pytest.mark.parametrize("numeric", ["%d/%m/%Y %H:%M:%S", "%m/%d/%y %I:%M:%S %p", "%d.%m.%Y, %H.%M.%S"])
def test_mixed_spellings_give_back_the_moments_written(numeric):
    forms = [numeric, "%Y-%m-%dT%H:%M:%S.%f", "%Y:%m:%d %H:%M:%S", "%d-%b-%y %X", "%A, %B %d, %Y %X", "%Y%m%d_%H%M%S"]
    seconds = np.random.default_rng(0).integers(0, 10**9, 1200)
    moments = [datetime(1995, 1, 1) + timedelta(seconds=int(second)) for second in seconds]
    times = read(*(moment.strftime(forms[k % len(forms)]) for k, moment in enumerate(moments)))
    assert times.clock.tolist() == moments
    assert times.has_time.all()
    assert np.isnan(times.offset).all()


def test_zones_are_kept_apart_from_the_clock():
    times = read("2021-03-28T02:30Z", "2021-03-28 02:30:00+05:45", "2021-03-28 2:30 -0300", "2021-03-28 02:30")
    assert set(times.clock.tolist()) == {datetime(2021, 3, 28, 2, 30)}
    np.testing.assert_array_equal(times.offset, [0, 20700, -10800, np.nan])


def test_serial_numbers_and_missing_dates():
    times = read("45123", "45123.75", "", "NA", "16 July 2023")
    assert times.clock.tolist() == [datetime(2023, 7, 16), datetime(2023, 7, 16, 18), None, None, datetime(2023, 7, 16)]
    assert times.has_time.tolist() == [False, True, False, False, False]
    assert read().clock.size == 0


def test_one_order_holds_for_all_the_texts():
    assert read("2/3/2009", "13/3/2009").clock[0] == np.datetime64("2009-03-02")
    assert read("2/3/2009", "3/13/2009").clock[0] == np.datetime64("2009-02-03")
    assert read("2/3/2009", day_first=False).clock[0] == np.datetime64("2009-02-03")
    with pytest.raises(InputError, match="with the day first"):
        read("3/13/2009", day_first=True)


@pytest.mark.parametrize(
    ("texts", "message"),
    [
        (["3/3/2009", "2/3/2009"], "text 1: .*day_first"),
        (["13/3/2009", "3/13/2009"], "text 1: .*one order"),
        (["24-01-15", "24-01-16"], "start or end with its year"),
        (["2024-02-29", "2023-02-29"], "text 1: .*exists"),
        (["2024-01-01 25:00"], "exists"),
        (["2024-01-01 13:00 PM"], "exists"),
        (["2024-01-01", "2024-01-01 10:00 EST"], "text 1: .*not a date"),
        (["7"], "not a date"),
    ],
)
def test_doubtful_dates_are_refused(texts, message):
    with pytest.raises(InputError, match=message):
        read(*texts)
