import re
from pathlib import Path

import pytest

DOCS = Path(__file__).parents[2] / "docs"


@pytest.mark.slow
@pytest.mark.parametrize("page", ["command-line.md", "repairs.md", "test-plans.md", "warranty.md"])
def test_the_manuals_commands_work(run, page):
    blocks = re.findall(
        r"```console\n(.*?)```", (DOCS / page).read_text("utf-8").replace("\\\n", ""), re.DOTALL
    )
    commands = [line.removeprefix("bayes-lifetime ") for block in blocks for line in block.splitlines()]
    assert len(commands) > 1
    for command in commands:
        status, out, err = run(command.partition(" > ")[0])
        assert status == 0 and out, (command, err)
