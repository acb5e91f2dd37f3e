import gc
import os
import sys

import pytest

if "PYTEST_XDIST_WORKER" in os.environ:  # the workers already fill the cores, and idle BLAS threads spin
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")


def pytest_collection_finish():
    gc.freeze()  # the libraries and the collected tests are never garbage, so no collection need walk them


@pytest.fixture(autouse=True)
def _close_figures():
    """Some tests count pyplot's figures, so none may outlive the test that drew it."""
    yield
    if pyplot := sys.modules.get("matplotlib.pyplot"):
        pyplot.close("all")
