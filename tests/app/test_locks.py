import socket

import pytest

from memclosure.app.locks import claim_locks, clear_stale_locks


@pytest.fixture
def locks(tmp_path):
    (tmp_path / "locks").mkdir()
    paths = [tmp_path / "locks" / f"{number}.output.lock" for number in range(2)]
    for path in paths:
        path.write_text("a\n")
    return paths


def test_only_a_dead_runs_own_locks_go(tmp_path, locks):
    with claim_locks(tmp_path, locks[:1]):
        clear_stale_locks(tmp_path)
        assert all(path.exists() for path in locks)
    clear_stale_locks(tmp_path)
    assert [path.exists() for path in locks] == [False, True]


def test_a_name_that_another_workflow_has_taken_over_stays(tmp_path, locks):
    claim_locks(tmp_path, locks[:1]).close()
    locks[1].replace(locks[0])
    clear_stale_locks(tmp_path)
    assert locks[0].exists()


def test_a_run_on_another_machine_is_not_presumed_dead(tmp_path, locks, monkeypatch):
    claim_locks(tmp_path, locks).close()
    monkeypatch.setattr(socket, "gethostname", lambda: "another machine")
    clear_stale_locks(tmp_path)
    assert all(path.exists() for path in locks)
