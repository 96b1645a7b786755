import threading

from threadpoolctl import ThreadpoolController

from dirichlet_t.compiling.threads import worker_pool


def test_every_worker_limits_its_own_blas(monkeypatch):
    """Some builds of BLAS keep the limit for each thread, so it must be set in the threads that work."""
    limit = ThreadpoolController.limit
    limited = set()

    def noting(self, **options):
        limited.add(threading.get_ident())
        return limit(self, **options)

    def work(_):
        together.wait()
        return threading.get_ident()

    monkeypatch.setattr(ThreadpoolController, "limit", noting)
    together = threading.Barrier(3)
    with worker_pool(3) as pool:
        workers = set(pool.map(work, range(3)))
    assert len(workers) == 3
    assert workers <= limited
