"""What the Snakefile reads of Snakemake that is no public interface. Nothing is ever set.

Any 9.x is allowed, so an answer that serves only a convenience has a fallback.
"""

from contextlib import suppress
from operator import attrgetter
from pathlib import Path
from typing import Any


class SnakemakeView:
    """Of a Snakefile's `workflow`."""

    def __init__(self, workflow: Any) -> None:
        self._workflow = workflow
        self.is_main_process: bool | None = self._read("is_main_process")
        """False in a process that was started for one job, and None if unknown."""
        self._is_module = True
        with suppress(AttributeError, TypeError):
            self._is_module = not workflow.modifier.is_main_snakefile()
        self.is_in_charge = bool(self.is_main_process and not self._is_module)
        """Whether the profile and the locks are ours, and not those of an including workflow."""

    @property
    def config_files(self) -> list[Path]:
        return list(self._read("configfiles") or ())

    @property
    def config_arguments(self) -> list[str]:
        """A module has none: they amend the config of the workflow that includes it."""
        return [] if self._is_module else list(self._read("config_settings.config_args") or ())

    @property
    def runs_locally(self) -> bool:
        return not self._read("non_local_exec", True)

    @property
    def started_in(self) -> Path | None:
        """The folder in which the command was given, unless -d has changed it."""
        return None if self._read("overwrite_workdir", True) else Path.cwd()

    @property
    def snakefile(self) -> Path | None:
        found = self._read("main_snakefile")
        return Path(found) if found else None

    @property
    def persistence(self) -> Any:
        """The keeper of the locks, once the jobs are being listed."""
        return self._read("persistence")

    def planned_jobs(self) -> list[Any]:
        """This has no fallback, since the user's files depend on it."""
        return list(self._workflow.dag.needrun_jobs())

    def outputs_of(self, rule: str) -> list[Any]:
        """Of the jobs of a rule that this run was asked for."""
        with suppress(AttributeError, TypeError):
            return [job.output for job in self._workflow.dag.jobs if job.rule.name == rule]
        return []

    def _read(self, path: str, fallback: Any = None) -> Any:
        try:
            return attrgetter(path)(self._workflow)
        except AttributeError:
            return fallback
