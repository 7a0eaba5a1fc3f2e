import csv

import numpy as np
from hypothesis import example, given
from hypothesis import strategies as st
from hypothesis.extra.numpy import array_shapes, arrays

from bkrige_cli.app.store.tables import write_csv


@given(arrays(float, array_shapes(min_dims=2, max_dims=2)), st.sampled_from([8, 15, 17]))
@example(np.random.default_rng(0).standard_cauchy((9000, 2)) ** 9, 15)
def test_numbers_in_a_csv_read_back(tmp_path, values, digits):
    write_csv(tmp_path / "t.csv", {f"c{k}": column for k, column in enumerate(values.T)}, digits)
    rows = list(csv.reader((tmp_path / "t.csv").read_text().splitlines()))[1:]
    found = np.array([[float(cell) for cell in row] for row in rows])
    assert found.shape == values.shape
    np.testing.assert_allclose(found, values, rtol=0 if digits == 17 else 10.0 ** (1 - digits))


def test_numbers_in_a_csv_look_as_typed(tmp_path):
    columns = {"line": [7, 20, 300], "x": [0.1 + 0.2, 7200000.375, -150.0], "v": [np.inf, np.nan, -np.inf]}
    write_csv(tmp_path / "t.csv", columns)
    assert (tmp_path / "t.csv").read_text() == "line,x,v\n7,0.3,inf\n20,7200000.375,nan\n300,-150,-inf\n"
