import pytest

from bayes_lifetime import Lifetimes


@pytest.fixture
def read(tmp_path):
    def read(content, **options):
        path = tmp_path / "data"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return Lifetimes(path, **({} if "lower" in options else {"time": "hours"}) | options)

    return read
