import shutil
import subprocess
import unicodedata

import pytest

from recon_model.wording import aligned, escaped, latex_text


def test_control_codes_are_written_out_and_spaces_stay():
    assert escaped("a\x1b[2J\n\u202e b\u00a0c\u3000") == "a\\x1b[2J\\n\\u202e b\u00a0c\u3000"


def test_a_column_is_aligned_by_the_cells_that_its_letters_take():
    korean, accented = (unicodedata.normalize("NFD", word) for word in ("유량", "é"))
    assert aligned(["abcde", korean, accented]) == ["abcde", f"{korean} ", f"{accented}    "]
    assert aligned(["유량", "1"], right=True) == ["유량", "   1"]


def test_latex_joins_no_signs_and_leaves_a_hyphen():
    assert latex_text("sqp-fd --all") == "sqp-fd -{}-{}all"


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="needs pdflatex")
def test_signs_compile_without_a_package(tmp_path):
    text = latex_text("χ² ≤ −1 ± σ̂ \\input{x} #$%&_~^<>|`" + "".join(map(chr, range(945, 970))))
    page = r"\documentclass{article}\begin{document}" + text + r"\end{document}"
    (tmp_path / "t.tex").write_text(page, encoding="utf-8")
    command = ["pdflatex", "-halt-on-error", "-interaction=nonstopmode", "t.tex"]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout
