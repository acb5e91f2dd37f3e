import json
import shlex
from typing import NamedTuple

import pytest

import bayes_lifetime as bl
from bayes_lifetime.cli import main


class Outcome(NamedTuple):
    status: int
    out: str
    err: str

    @property
    def json(self):
        assert self.status == 0, self.err
        return json.loads(self.out, parse_constant=pytest.fail)


@pytest.fixture
def run(tmp_path, monkeypatch, capsys):
    """Runs a command in a folder that holds every bundled data set."""
    monkeypatch.chdir(tmp_path)
    for name in bl.datasets.names():
        bl.datasets.load(name).to_csv(f"{name}.csv", index=False)

    def run(command):
        with pytest.raises(SystemExit) as ended:
            main(shlex.split(command))
        return Outcome(ended.value.code, *capsys.readouterr())

    return run
