from projects import synthetic

from bkrige_cli.core.fields.ensemble import default_count


def test_more_data_mix_fewer_draws(project):
    counts = [default_count(project.write(synthetic(n)).study().process) for n in (30, 100, 300)]
    assert counts[0] > counts[1] > counts[2] >= 40
