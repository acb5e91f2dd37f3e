"""The code in the README and the manual runs, each page in a namespace of its own."""

import re
import subprocess
import sys
from pathlib import Path

import pytest

import bayes_lifetime as bl

ROOT = Path(__file__).parents[1]


def code_of(page):
    return "\n".join(re.findall(r"^```python\n(.*?)^```", page.read_text(encoding="utf-8"), re.M | re.S))


PAGES = [page for page in (ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))) if code_of(page)]


@pytest.mark.slow
@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_a_pages_code_runs(page, tmp_path):
    script = tmp_path / "page.py"
    script.write_text(code_of(page), encoding="utf-8")
    result = subprocess.run([sys.executable, script], cwd=tmp_path, capture_output=True, text=True)
    assert result.returncode == 0, result.stderr


def test_the_reference_lists_every_public_name():
    listed = set(
        re.findall(r"^::: bayes_lifetime\.(\S+)", (ROOT / "docs/api.md").read_text(encoding="utf-8"), re.M)
    )
    assert set(bl.__all__) <= {name.split(".")[-1] for name in listed}
