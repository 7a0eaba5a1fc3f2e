import numpy as np
import pytest

from bkrige_cli.reading.tables.codes import likely_codes

RAIN = np.random.default_rng(0).gamma(1, 8, 60).round(1)


@pytest.mark.parametrize(
    ("real", "codes"),
    [
        (RAIN, [-999.9999] * 60),
        (RAIN, [-1] * 40),
        (np.append(RAIN, [0] * 30), [-2] * 5),
        (RAIN - 8, [-9999, -8888, -8888, 9999]),
        (RAIN - 8, [-500] * 3),
        (RAIN, [1.70141e38]),
        (np.append(RAIN + 500, [0] * 30), []),  # zeros
        (np.maximum(RAIN, 2), []),  # a detection limit
        (np.append(RAIN + 100, [0.5] * 20), []),
        (np.minimum(RAIN, 15), []),
        (np.append(RAIN.round(), [-1, -1]), []),  # two frosts
        (np.append(RAIN, [99, 400]), []),
        (-RAIN * 9, []),
    ],
)
def test_codes_are_found_by_behaviour(real, codes):
    assert likely_codes(np.append(real, codes)) == sorted(set(codes))
