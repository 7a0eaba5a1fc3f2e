"""GSTools' CondSRF on parana, with fixed parameters. Arguments: the data, cells along x and y, realisations."""

import json
import sys
import time

import gstools
import numpy as np

table = np.loadtxt(sys.argv[1], delimiter=",", skiprows=1)
n_x, n_y, n_realizations = map(int, sys.argv[2:])
model = gstools.Exponential(dim=2, var=1900, len_scale=525, nugget=400)
generator = gstools.CondSRF(gstools.krige.Universal(model, table[:, :2].T, table[:, 2], "linear", exact=True))
generator.set_pos([np.linspace(150, 750, n_x), np.linspace(70, 435, n_y)], "structured")
fields = [generator(seed=0, store=[False, False, True])]  # the first also solves the kriging system
began = time.perf_counter()
fields += [generator(seed=seed, store=[False, False, True]) for seed in range(1, n_realizations)]
print(json.dumps({"seconds_each": (time.perf_counter() - began) / (n_realizations - 1)}))
