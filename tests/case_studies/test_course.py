"""The notebooks are run apart from this suite: pytest --nbmake case_studies/course."""

import json
import re
from importlib import resources

import pytest

COURSE = resources.files("case_studies.course")
NOTEBOOKS = sorted(file.name for file in COURSE.iterdir() if file.name.endswith(".ipynb"))


def test_there_are_eight_in_order():
    assert [name[0] for name in NOTEBOOKS] == list("12345678")


@pytest.mark.parametrize("name", NOTEBOOKS)
def test_a_notebook_is_clean_public_and_ends_in_exercises(name):
    cells = json.loads((COURSE / name).read_text(encoding="utf-8"))["cells"]
    code = [cell for cell in cells if cell["cell_type"] == "code"]
    assert not any(cell["outputs"] or cell["execution_count"] for cell in code)
    source = "\n".join("".join(cell["source"]) for cell in code)
    assert not re.search(r"\._\w|default_rng\(\)|from recon_model\.\w+\.", source)
    assert "plt.show()" in source
    assert cells[0]["source"][0].startswith(f"# {name[0]}. ")
    assert cells[-1]["source"][0] == "## Exercises\n"
