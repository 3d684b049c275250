from datetime import date, datetime

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from railrisk import InputError
from railrisk.tables._dates import read_dates
from railrisk.tables._table import Table

FORMS = (
    *("%m/%d/%Y", "%d/%m/%Y", "%d.%m.%Y", "%d%b%Y", "%Y-%m-%d", "%Y%m%d", "%d-%b-%y", "%m/%d/%y"),
    *("%B %d, %Y", "%Y-%m-%dT08:30:00Z", "%m/%d/%Y 1:05 PM", "%d%b%Y:00:00:00", "serial", "cell"),
)


def read(cells, order=None, **options):
    table = Table("in.csv", pd.DataFrame({"date": cells}, index=range(2, len(cells) + 2)))
    return read_dates(table, "date", order, **options)


@given(st.lists(st.dates(date(1960, 1, 1), date(2025, 1, 1)), max_size=5))
def test_every_form_gives_the_same_days(days):
    days = [date(2013, 1, 25), *days]
    for form in FORMS:
        special = {
            "serial": [(day - date(1899, 12, 30)).days + 0.25 for day in days],
            "cell": [datetime(day.year, day.month, day.day, 7) for day in days],
        }
        cells = special.get(form) or [day.strftime(form) for day in days]
        assert read(cells).tolist() == [(day - date(1970, 1, 1)).days for day in days], form


def test_only_a_truly_unclear_column_needs_the_option():
    december_9 = read(["2011-12-09"])
    with pytest.raises(
        InputError, match=r"in.csv, row 2, column 'date': '12/09/2011'.*--date-order"
    ):
        read(["12/09/2011"])
    assert read(["12/09/2011"], "mdy") == read(["09/12/2011"], "dmy") == december_9
    assert read(["09.12.2011"]) == december_9
    with pytest.raises(InputError, match="--date-order"):
        read(["12/09/2011", "25/01/2011", "01/25/2011"])


def test_what_is_no_date_is_missing():
    assert np.isnan(read(["", "2011-02-30", "31Foo2011", "9999", "2011", "0", "1e400"])).all()
    assert (
        read(["2011", "2011-03"], partial=True).tolist()
        == read(["2011-01-01", "2011-03-01"]).tolist()
    )
