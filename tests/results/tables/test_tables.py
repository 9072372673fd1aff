import csv

import numpy as np

from memclosure.results.tables.rows import memory_rows, reproduction_rows
from memclosure.results.tables.writers import table_of, write_csv, write_latex, write_markdown

TABLE = table_of(
    [{"name": "=A1|<b>_5%", "count": 3, "x": -0.1 - 0.2, "ok": True}, {"x": np.nan, "ok": False}],
    ["name", "count", "x", "ok"],
)


def test_csv_keeps_numbers_exact_and_text_inert(tmp_path):
    write_csv(tmp_path / "t.csv", TABLE)
    rows = list(csv.reader((tmp_path / "t.csv").read_text().splitlines()))
    assert rows[1:] == [["'=A1|<b>_5%", "3", repr(-0.1 - 0.2), "true"], ["", "", "", "false"]]


def test_markup_stays_text(tmp_path):
    write_markdown(tmp_path / "t.md", TABLE)
    write_latex(tmp_path / "t.tex", TABLE)
    assert r"| =A1\|\<b\>\_5% | 3 | -0.3 | true |" in (tmp_path / "t.md").read_text()
    assert (
        r"\textless{}b\textgreater{}\_5\% & 3 & -0.3 & true \\" in (tmp_path / "t.tex").read_text()
    )


def test_the_best_of_each_memory_is_kept():
    scores = [(0.2, -1.0), (0.0, -0.5), (0.2, -3.0), (0.4, np.inf)]
    rows = memory_rows([{"model": "m", "memory": m, "validation_score": s} for m, s in scores])
    assert [(row["memory"], row["validation_score"]) for row in rows] == [(0.0, -0.5), (0.2, -3.0)]


def test_published_figures_find_ours():
    paths = [
        "m.delays",
        "m.test.paper.diks_s",
        "m.coefficient.x",
        "m.coefficient.y",
        "theory.r.1",
        "n.delays",
    ]
    attractors = [{"model": "m", "split": "test", "settings": "paper", "diks_s": 1.5}]
    rows = reproduction_rows(
        [{"ours": path} for path in paths],
        [{"model": "m", "delays": 2}],
        attractors,
        {"m": {"x": -1.0}},
        {"r": [1, 3]},
    )
    assert [row["ours"] for row in rows] == [2, 1.5, -1.0, 0.0, 3, None]
