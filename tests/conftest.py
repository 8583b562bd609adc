import pytest
from threadpoolctl import threadpool_info, threadpool_limits


@pytest.fixture
def two_blas_threads():
    """The tests may start with one, and then a limit of one would not show."""
    with threadpool_limits(2, "blas"):
        assert 2 in {i["num_threads"] for i in threadpool_info() if i["user_api"] == "blas"}
        yield
