import os
import shutil
import subprocess
import sys
import tempfile

import pytest

from memclosure.core.caches import spare_cache_folder
from memclosure.installation import PACKAGE

SCRIPT = """
import numpy as np
import memclosure.attractor.pair_loops, memclosure.core.engine.kernels
import memclosure.data.systems.burgers_kernel
from memclosure.attractor.pair_loops import mean_log_growth
print(round(mean_log_growth(np.full((50, 1), np.e)), 6))
"""


@pytest.mark.parametrize("has_spare_folder", [True, False])
def test_kernels_run_where_neither_the_library_nor_home_can_be_written(tmp_path, has_spare_folder):
    """Permissions do not bind root, so files stand where the folders would go."""
    library = tmp_path / "memclosure"
    shutil.copytree(PACKAGE, library, ignore=shutil.ignore_patterns("__pycache__"))
    for marker in library.rglob("__init__.py"):
        marker.with_name("__pycache__").touch()
    (tmp_path / "home").touch()
    spare = tmp_path / f"memclosure-{os.getuid()}"
    if not has_spare_folder:
        spare.touch()
    places = {"HOME": tmp_path / "home", "PYTHONPATH": tmp_path, "TMPDIR": tmp_path}
    done = subprocess.run(
        [sys.executable, "-c", SCRIPT], env=places, capture_output=True, text=True, cwd=tmp_path
    )
    assert done.stdout == "1.0\n", done.stderr
    assert any(spare.rglob("*.nbi")) == has_spare_folder


def test_a_folder_that_others_can_write_is_not_used(tmp_path, monkeypatch):
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))
    spare_cache_folder().chmod(0o777)
    assert spare_cache_folder() is None


def test_an_edit_of_an_imported_module_is_compiled_in(tmp_path):
    library = tmp_path / "memclosure"
    shutil.copytree(PACKAGE, library, ignore=shutil.ignore_patterns("__pycache__"))
    (library / "kernel.py").write_text(
        "from memclosure.core.compilation import cached_njit\n"
        "from memclosure.factor import FACTOR\n"
        "@cached_njit()\ndef scaled(x): return FACTOR * x\n"
    )
    script = "from memclosure.kernel import scaled; print(scaled(1), len(scaled.stats.cache_hits))"
    printed = []
    for factor in (2, 2, 30):
        (library / "factor.py").write_text(f"FACTOR = {factor}\n")
        command = [sys.executable, "-c", script]
        printed += [subprocess.check_output(command, env={"PYTHONPATH": tmp_path}, cwd=tmp_path)]
    assert printed == [b"2 0\n", b"2 1\n", b"30 0\n"]
