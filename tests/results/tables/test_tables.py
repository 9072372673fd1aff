import csv

import numpy as np

from memclosure.discovery.decision import Entry, Fate, LongRun, Method
from memclosure.model.window import Window
from memclosure.results.report_options import PublishedFigure
from memclosure.results.tables.columns import CANDIDATES
from memclosure.results.tables.rows import candidate_rows, memory_rows, reproduction_rows
from memclosure.results.tables.writers import table_of, write_csv, write_latex, write_markdown
from memclosure.results.theory_check import TheoryCheck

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
    rows = memory_rows({"m": [Entry("network", Window(), m, 1, Method(), s) for m, s in scores]})
    assert [(row["memory"], row["validation_score"]) for row in rows] == [(0.0, -0.5), (0.2, -3.0)]


def test_published_figures_find_ours():
    paths = [
        "m.delays",
        "m.test.paper.diks_s",
        "m.coefficient.x",
        "m.coefficient.y",
        "theory.ranks.1",
        "n.delays",
    ]
    attractors = [{"model": "m", "split": "test", "settings": "paper", "diks_s": 1.5}]
    rows = reproduction_rows(
        [PublishedFigure("", 0.0, path) for path in paths],
        [{"model": "m", "delays": 2}],
        attractors,
        {"m": {"x": -1.0}},
        TheoryCheck(applies=True, ranks=[1, 3]),
    )
    assert [row["ours"] for row in rows] == [2, 1.5, -1.0, 0.0, 3, None]


def test_every_column_of_the_candidates_has_a_source():
    entry = Entry(
        "polynomial", Window(), 0.0, 1, Method(lambda_=0.5), -1, LongRun(Fate.BOUNDED, 9, 0)
    )
    (row,) = candidate_rows({"m": [entry]})
    assert row.keys() >= set(CANDIDATES)
    assert (row["lambda"], row["long_run"]) == (0.5, "bounded")


def test_theory_json_has_keys_only_for_findings(tmp_path):
    assert TheoryCheck().stated() == {"applies": False}
    check = TheoryCheck(applies=True, ranks=[1])
    assert check.stated() == {"applies": True, "ranks": [1], "state_memory": None}
    check.save(tmp_path / "theory.json")
    assert TheoryCheck.load(tmp_path / "theory.json") == check
