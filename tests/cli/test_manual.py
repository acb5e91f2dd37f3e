import re
from pathlib import Path

import pytest

PAGE = Path(__file__).parents[2] / "docs" / "command-line.md"


@pytest.mark.slow
def test_the_manuals_commands_work(run):
    blocks = re.findall(r"```console\n(.*?)```", PAGE.read_text("utf-8").replace("\\\n", ""), re.DOTALL)
    commands = [line.removeprefix("bayes-lifetime ") for block in blocks for line in block.splitlines()]
    assert len(commands) > 5
    for command in commands:
        status, out, err = run(command.partition(" > ")[0])
        assert status == 0 and out, (command, err)
