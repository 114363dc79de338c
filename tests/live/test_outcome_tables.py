import pytest

from benchmarks.live_trials import dress_shop
from bwkopt import InputError
from bwkopt.live.index import index_of
from bwkopt.live.outcomes.outcome_tables import read_rows


@pytest.mark.parametrize(
    "cells", [{"sold": "y"}, {"Clicked": "oui"}, {"volume": 1}, {"qty": 1, "volume": "large"}]
)
def test_sales_have_the_headers_and_words_that_histories_have(cells):
    (row,) = read_rows([{"id": 1, **cells}], index_of(dress_shop(9, 9)))
    assert (row.id, row.report) == (1, (1.0, None, None))


def test_an_unknown_column_of_yes_and_no_may_be_a_misspelt_product():
    with pytest.raises(InputError, match="Did you mean 'dress'"):
        read_rows([{"id": 1, "dres": "y"}], index_of(dress_shop(9, 9)))
