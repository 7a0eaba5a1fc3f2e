"""GPBoost's point estimate and predictions, with 20 neighbours. Arguments: the tables to fit and to test."""

import json
import sys

import gpboost
import numpy as np

train, test = (np.loadtxt(path, delimiter=",", skiprows=1) for path in sys.argv[1:])
centre = train[:, :2].mean(axis=0)
designs = [np.column_stack([np.ones(len(table)), table[:, :2] - centre]) for table in (train, test)]
model = gpboost.GPModel(gp_coords=train[:, :2], cov_function="exponential", gp_approx="vecchia", num_neighbors=20)
model.fit(y=train[:, 2].copy(), X=designs[0])  # GPBoost misreads a strided view
predicted = model.predict(gp_coords_pred=test[:, :2], X_pred=designs[1], predict_var=True, predict_response=True)
errors = test[:, 2] - predicted["mu"]
coverage = np.mean(np.abs(errors) < 1.96 * np.sqrt(predicted["var"]))
print(json.dumps({"rmse": np.sqrt(np.mean(errors**2)), "coverage_95": coverage}))
