import signal
import sys

import matplotlib
import pytest

matplotlib.use("Agg")


@pytest.fixture(autouse=True, scope="session")
def hear_ctrl_c():
    """A shell's background job starts with it ignored, and a test that waits for it would never end."""
    signal.signal(signal.SIGINT, signal.default_int_handler)


@pytest.fixture(autouse=True)
def close_figures():
    yield
    if pyplot := sys.modules.get("matplotlib.pyplot"):
        pyplot.close("all")


@pytest.fixture
def small_working_sets(monkeypatch):
    """A small X would be held whole, and then the screening rule could not miss, and no check could fail."""
    monkeypatch.setattr("pyaft.path.screening.BATCH_ENTRIES", 0)
