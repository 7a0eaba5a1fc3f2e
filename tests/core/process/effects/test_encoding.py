import numpy as np

from bkrige_cli.core.process.effects.encoding import informative


def test_the_same_classes_under_other_names_are_a_copy_and_another_order_is_not():
    codes = np.array([0, 1, 2, 3, 1, 2, 0, 3])
    covariates = {
        "soil": np.array(["a", "b", "c", "d"])[codes],
        "renamed": np.array(["q", "p", "s", "r"])[codes],
        "depth": np.array([1.0, 2, 3, 4])[codes],
        "height": np.array([9.0, 7, 2, 1])[codes],
        "slope": np.array([2.0, 1, 4, 3])[codes],
    }
    assert [own.name for own in informative(covariates)] == ["soil", "slope"]
