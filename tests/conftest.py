import os

os.environ["OPENBLAS_NUM_THREADS"] = "1"  # before NumPy loads: pytest-xdist already fills the cores

import pytest
from hypothesis import HealthCheck, settings
from projects import Project

settings.register_profile(
    "seeded", derandomize=True, deadline=None, database=None, max_examples=40, suppress_health_check=list(HealthCheck)
)
settings.load_profile("seeded")


@pytest.fixture
def project(tmp_path):
    return Project(tmp_path)
