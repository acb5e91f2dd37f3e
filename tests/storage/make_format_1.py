"""Writes the files of format 1, and the answers that they gave when they were written.

    python -m tests.storage.make_format_1

Every later release must open those files, so one that exists is never written again.
"""

import json
from pathlib import Path

import bayes_lifetime as bl
from bayes_lifetime.storage.netcdf import FORMAT_VERSION
from tests.storage.kinds import KINDS, answers, fitted

FOLDER = Path(__file__).with_name("format_1")

if __name__ == "__main__":
    assert FORMAT_VERSION == 1
    FOLDER.mkdir(exist_ok=True)
    for kind in KINDS:
        if not (path := FOLDER / f"{kind}.nc").exists():
            fit = fitted(kind)
            tables = {name: table.to_dict("list") for name, table in answers(fit).items()}
            lines = ",\n".join(f"{json.dumps(name)}: {json.dumps(table)}" for name, table in tables.items())
            path.with_suffix(".json").write_text(f"{{\n{lines}\n}}\n")
            bl.save(fit, path)
