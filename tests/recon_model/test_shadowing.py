import subprocess
import sys

import pytest


@pytest.mark.parametrize("name", ["solvers", "unit_library"])
def test_a_users_file_that_shadows_a_package_is_named(tmp_path, name):
    (tmp_path / f"{name}.py").write_text("mine = 1\n")
    command = [sys.executable, "-c", "import recon_model"]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)
    assert f'{name}.py shadows the "{name}" package' in done.stderr
    assert f"my_{name}.py" in done.stderr
