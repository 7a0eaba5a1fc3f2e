import numpy as np

from bkrige_cli.core.compute.streams import Purpose, field_seed, stream


def test_each_field_has_streams_of_its_own_and_a_plain_seed_keeps_its_numbers():
    seeds = [
        7,
        field_seed(7, "clay"),
        field_seed(7, "sand"),
        field_seed(8, "clay"),
        field_seed(field_seed(7, "clay"), "a"),
    ]
    numbers = np.array([stream(seed, Purpose.REALIZATION, k).normal(size=4000) for seed in seeds for k in (0, 1)])
    assert np.abs(np.corrcoef(numbers) - np.eye(10)).max() < 4.5 / np.sqrt(4000)
    assert stream(field_seed(7, "clay"), Purpose.REALIZATION).normal() == numbers[2, 0]
    assert np.random.default_rng(np.random.SeedSequence(7, spawn_key=(3, 1))).normal() == numbers[1, 0]
