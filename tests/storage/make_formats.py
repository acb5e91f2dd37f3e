"""Writes the files of the newest format, and the answers that they gave when they were written.

    python -m tests.storage.make_formats

Every later release must open those files, so one that exists is never written again.
"""

import json
from pathlib import Path

import bayes_lifetime as bl
from bayes_lifetime.storage.netcdf import FORMAT_VERSION
from tests.storage.kinds import KINDS, answers, pumps
from tests.support import quietly, shocks

FORMATS = {
    1: KINDS,
    2: {
        "formulas": lambda: bl.Model(pumps(), "gompertz", "load", formulas={"shape": "maker"}).mle(),
        "pymc": lambda: bl.Model(pumps(), formula="load").sample(200, chains=2, seed=1, method="pymc"),
        "groups": lambda: bl.fit_groups(bl.Model(pumps(), formula="load"), "maker", executor=1),
        "mixed": lambda: bl.Model(pumps(), formula="load + (1 | lot)").sample(
            200, chains=2, seed=1, method="importance"
        ),
        "mixed_cox": lambda: bl.Cox(pumps(), "load + (1 | maker)").mle(),
        "spline": lambda: bl.Model(pumps(), bl.Spline(1), "load").mle(),
        "competing": lambda: bl.Model(shocks(), bl.Competing({"m1": "weibull", "m2": "lognormal"})).mle(),
    },
}


def path_of(version, kind):
    return Path(__file__).with_name(f"format_{version}") / f"{kind}.nc"


def answers_of(saved):
    return answers(saved) if isinstance(saved, bl.Fit) else answers(saved.fits["a/b"]) | {"all": saved.table}


if __name__ == "__main__":
    for kind, make in FORMATS[FORMAT_VERSION].items():
        if not (path := path_of(FORMAT_VERSION, kind)).exists():
            with quietly():
                saved = make()
            tables = {name: table.to_dict("list") for name, table in answers_of(saved).items()}
            lines = ",\n".join(f"{json.dumps(name)}: {json.dumps(table)}" for name, table in tables.items())
            path.parent.mkdir(exist_ok=True)
            path.with_suffix(".json").write_text(f"{{\n{lines}\n}}\n")
            bl.save(saved, path)
