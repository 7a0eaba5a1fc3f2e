from bkrige_cli.core.compute import executor


def test_every_worker_thread_limits_blas_for_itself(monkeypatch):
    import threading

    limited = set()
    monkeypatch.setattr(executor, "single_threaded_blas", lambda: limited.add(threading.get_ident()))
    threads = executor.ThreadExecutor(3)
    assert all(threads.apply(lambda _: threading.get_ident() in limited, range(30)))
    threads.close()
