import matplotlib
import pytest
import threadpoolctl
from hypothesis import settings

matplotlib.use("Agg")
settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=25, database=None)
settings.load_profile("seeded")


@pytest.fixture(autouse=True, scope="session")
def one_blas_thread():
    """The tests already run in parallel."""
    import scipy.linalg  # noqa: F401  (loads SciPy's own BLAS, so that the limit covers it)

    with threadpoolctl.threadpool_limits(1):
        yield
