"""A later Snakemake may change whatever is not public."""

from types import SimpleNamespace

from memclosure.app.locks import claim_locks
from memclosure.app.snakemake_view import SnakemakeView


def test_a_workflow_with_none_of_the_internals_is_left_to_snakemake(tmp_path):
    view = SnakemakeView(SimpleNamespace(is_main_process=True))
    assert not (view.is_in_charge or view.runs_locally or view.snakefile or view.started_in)
    assert view.config_files == view.config_arguments == view.outputs_of("all") == []
    assert claim_locks(tmp_path, view.persistence) is None
