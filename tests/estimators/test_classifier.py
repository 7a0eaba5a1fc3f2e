"""KrigingClassifier, beside the commands and under scikit-learn's own checks."""

import pickle

import numpy as np
import pytest
from projects import bkrige, synthetic_classes
from sklearn.utils.estimator_checks import check_estimator

from bkrige import InputError, KrigingClassifier, open_run

QUICK = {"anisotropy": False, "smoothness": 0.5, "target_ess": 50, "n_jobs": 1}


@pytest.mark.long
def test_its_defaults_give_what_inits_config_gives(tmp_path):
    table = synthetic_classes(45).assign(wet=np.random.default_rng(0).normal(size=45).round(3))
    data, targets = table[:38], table[38:].drop(columns="v")
    data.to_csv(tmp_path / "data.csv", index=False)
    targets.to_csv(tmp_path / "targets.csv", index=False)
    bkrige("init", "data.csv", "--value", "v", "--targets", "targets.csv", cwd=tmp_path)
    bkrige("run", "data.yaml", "--no-plots", cwd=tmp_path)
    run = open_run(tmp_path / "runs" / "data")
    model = KrigingClassifier().fit(data.drop(columns="v"), data.v)
    expected = run.predictions[[f"p_{name}" for name in model.classes_]]
    np.testing.assert_allclose(model.predict_proba(targets), expected, rtol=1e-9)
    assert model.verdict_ == run.verdict


def test_labels_keep_their_type_and_realisations_honour_them():
    table = synthetic_classes(30, names=(10, 9, -9999))
    X, y = table[["x", "y"]].to_numpy(), table.v.to_numpy(int)
    model = pickle.loads(pickle.dumps(KrigingClassifier(**QUICK).fit(X, y)))
    assert list(model.classes_) == [-9999, 9, 10] and (model.predict(X) == y).all()
    assert (model.sample_y(X, 4) == y[:, None]).all()
    with pytest.raises(InputError, match="y, row 2: it is NaN"):
        model.fit(X, np.where(np.arange(30) == 2, np.nan, y))


@pytest.mark.long
@pytest.mark.filterwarnings("ignore")
def test_scikit_learns_checks():
    results = check_estimator(KrigingClassifier(scale=1.0, nugget=0.1, **QUICK), on_fail=None)
    assert not [(own["check_name"], own["exception"]) for own in results if own["status"] == "failed"]
    assert len(results) > 40
