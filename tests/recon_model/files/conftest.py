import pytest


@pytest.fixture
def file(tmp_path):
    def write(text):
        (tmp_path / "h.csv").write_text(text, encoding="utf-8")
        return tmp_path / "h.csv"

    return write
