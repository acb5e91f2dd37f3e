"""Sampling where the home folder cannot be written, when Ctrl-C comes early, and when the density raises."""

import os
import subprocess
import sys

import pytest

import bayes_lifetime as bl
from bayes_lifetime.likelihood.kernel import LocationScaleKernel
from tests.support import assert_converged, bundled

START = """
import bayes_lifetime as bl
data = bl.Lifetimes(bl.datasets.load("ball_bearings"), time="mrevs")
"""


def python(script, **environment):
    kept = {
        key: value for key, value in os.environ.items() if key not in ("PYTENSOR_FLAGS", "XDG_CACHE_HOME")
    }
    ended = subprocess.run(
        [sys.executable, "-c", START + script], capture_output=True, text=True, env=kept | environment
    )
    assert ended.returncode == 0, ended.stderr
    return ended


@pytest.mark.slow
@pytest.mark.both_stacks
def test_a_first_run_shows_no_librarys_warning(tmp_path):
    ended = python("print(bl.Model(data).sample(seed=1, method='nuts').method)", XDG_CACHE_HOME=str(tmp_path))
    assert (ended.stdout, "Warning" in ended.stderr) == ("nuts\n", False)


@pytest.mark.slow
def test_a_home_folder_that_cannot_be_written(tmp_path):
    (tmp_path / "file").touch()  # even the superuser can make no folder inside a file
    script = "print(bl.Model(data, 'gompertz').sample(seed=1, method='nuts').method)"
    assert python(script, HOME=str(tmp_path / "file" / "home")).stdout == "nuts\n"


INTERRUPTED = """
import signal, sys
signal.signal(signal.SIGINT, signal.default_int_handler)
class PressOnImport:
    def find_spec(self, name, *_):
        if name == {module!r}:
            sys.meta_path.remove(self)
            signal.raise_signal(signal.SIGINT)
sys.meta_path.insert(0, PressOnImport())
model = bl.Model(data, "gompertz")
try:
    model.sample(seed=1, method="nuts")
except KeyboardInterrupt:
    print("interrupted")
print(model.sample(seed=1, method="nuts").method)
"""


@pytest.mark.slow
@pytest.mark.parametrize("module", ["numba.core.decorators", "numba.np.arraymath"])
def test_ctrl_c_while_numba_loads_leaves_it_usable(module):
    assert python(INTERRUPTED.format(module=module)).stdout == "interrupted\nnuts\n"


@pytest.mark.slow
@pytest.mark.both_stacks
@pytest.mark.parametrize("calls", [0, 500])
def test_an_exception_in_the_density_is_raised_as_itself(monkeypatch, calls):
    model, plain, left = bl.Model(bundled("ball_bearings")), LocationScaleKernel.value_and_gradient, [calls]

    def failing(kernel, x):
        left[0] -= 1
        if left[0] < 0:
            raise MemoryError("no room")
        return plain(kernel, x)

    with monkeypatch.context() as patch:
        patch.setattr(LocationScaleKernel, "value_and_gradient", failing)
        with pytest.raises(MemoryError, match="no room"):
            model.sample(seed=1, method="nuts")
    assert_converged(model.sample(seed=1, method="nuts"))
