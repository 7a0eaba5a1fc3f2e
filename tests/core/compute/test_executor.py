from hypothesis import given
from hypothesis import strategies as st

from bkrige_cli.core.compute import executor


def test_every_worker_thread_limits_blas_for_itself(monkeypatch):
    import threading

    limited = set()
    monkeypatch.setattr(executor, "single_threaded_blas", lambda: limited.add(threading.get_ident()))
    threads = executor.ThreadExecutor(3)
    assert all(threads.apply(lambda _: threading.get_ident() in limited, range(30)))
    threads.close()


@given(st.integers(0, 300), st.integers(1, 4), st.floats(1, 50))
def test_paced_tasks_cover_every_item_once_and_keep_to_their_limit(n_items, n_workers, most):
    with executor.local_threads(n_workers) as threads:
        spans = list(executor.Pace().map(threads, lambda _, span: range(n_items)[span], None, n_items, most=most))
    assert [item for span in spans for item in span] == list(range(n_items))
    assert all(len(span) < most + 1 for span in spans)
