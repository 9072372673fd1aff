import socket
from types import SimpleNamespace

import pytest

from memclosure.app.locks import claim_locks, clear_stale_locks


def holding(paths):
    return SimpleNamespace(_lockfile=dict(enumerate(paths)))


@pytest.fixture
def locks(tmp_path):
    (tmp_path / "locks").mkdir()
    paths = [tmp_path / "locks" / f"{number}.output.lock" for number in range(2)]
    for path in paths:
        path.write_text("a\n")
    return paths


def test_only_a_dead_runs_own_locks_go(tmp_path, locks):
    with claim_locks(tmp_path, holding(locks[:1])):
        clear_stale_locks(tmp_path, None)
        assert all(path.exists() for path in locks)
    clear_stale_locks(tmp_path, None)
    assert [path.exists() for path in locks] == [False, True]


def test_a_name_that_another_workflow_has_taken_over_stays(tmp_path, locks):
    claim_locks(tmp_path, holding(locks[:1])).close()
    locks[1].replace(locks[0])
    clear_stale_locks(tmp_path, None)
    assert locks[0].exists()


def test_a_run_on_another_machine_is_not_presumed_dead(tmp_path, locks, monkeypatch):
    claim_locks(tmp_path, holding(locks)).close()
    monkeypatch.setattr(socket, "gethostname", lambda: "another machine")
    clear_stale_locks(tmp_path, None)
    assert all(path.exists() for path in locks)


@pytest.mark.parametrize(("others", "left"), [([], 0), ([("output", "other.txt")], 2)])
def test_a_database_is_unlocked_only_if_all_its_locks_are_a_dead_runs(tmp_path, others, left):
    rows = [("output", "a.npz"), *others]
    database = SimpleNamespace(
        all_inputfiles=list,
        all_outputfiles=lambda: ["a.npz"],
        _read_locks=rows.copy,
        cleanup_locks=rows.clear,
    )
    with claim_locks(tmp_path, database):
        clear_stale_locks(tmp_path, database)
        assert rows
    clear_stale_locks(tmp_path, database)
    assert len(rows) == left
