from bkrige_cli.compute import jit


def doubled(number):
    return 2 * number


def test_a_damaged_index_is_mended_by_the_next_use(tmp_path, monkeypatch):
    monkeypatch.setattr(jit, "_kernel_folder", lambda: tmp_path)
    jit.kernel(doubled)(1)
    (index,) = tmp_path.rglob("*.nbi")
    index.write_bytes(index.read_bytes()[:40])
    assert jit.kernel(doubled)(1) == 2
    later = jit.kernel(doubled)
    assert later(2) == 4 and sum(later.stats.cache_hits.values()) == 1
