import re
import runpy

import matplotlib
import numpy as np

from memclosure.installation import ROOT


def test_the_tutorial_runs_and_shows_what_it_says(tmp_path, monkeypatch, capsys):
    text = (ROOT / "docs" / "tutorial.md").read_text()
    (tmp_path / "tutorial.py").write_text("\n".join(re.findall(r"(?s)```python\n(.*?)```", text)))
    monkeypatch.chdir(tmp_path)
    matplotlib.use("agg")
    found = runpy.run_path("tutorial.py")
    assert np.abs(found["truncated"]).max() > 100
    assert found["error"] < 0.01
    np.testing.assert_allclose(found["closed"], found["future"], atol=1e-9)
    assert "beats every baseline" in capsys.readouterr().out
    for picture in re.findall(r"images/(\S+\.png)", text):
        assert (tmp_path / picture).exists()
        assert (ROOT / "docs" / "images" / picture).exists()
