import ctypes
import os
import sys

import pytest
from threadpoolctl import threadpool_info, threadpool_limits

os.environ["MPLBACKEND"] = "Agg"  # a desktop would get a window for each figure
IS_WINE = sys.platform == "win32" and hasattr(ctypes.windll.ntdll, "wine_get_version")


@pytest.fixture
def two_blas_threads():
    """The tests may start with one, and then a limit of one would not show."""
    with threadpool_limits(2, "blas"):
        assert 2 in {i["num_threads"] for i in threadpool_info() if i["user_api"] == "blas"}
        yield


@pytest.fixture(scope="module")
def client():
    if IS_WINE:
        pytest.skip("Dask waits for the coarse ticks of Windows' clock, which Wine's does not have")
    from distributed import Client, LocalCluster

    options = {"host": "127.0.0.1", "dashboard_address": None, "scheduler_port": 0}
    with (
        LocalCluster(n_workers=2, threads_per_worker=1, **options) as cluster,
        Client(cluster) as c,
    ):
        yield c
