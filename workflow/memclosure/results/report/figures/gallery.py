"""Every figure that a case has."""

from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path

from memclosure.core.archive import Arrays
from memclosure.core.files import PathLike
from memclosure.discovery.recipes import PolynomialRecipe
from memclosure.results.report.case_record import CaseResults
from memclosure.results.report.figures import (
    candidates,
    climate,
    each_run,
    field_maps,
    fields,
    grid_evidence,
    hidden_variables,
    modes,
    output_curves,
    simulation,
    trajectories,
)
from memclosure.results.report.figures.sheet import Sheet, house_style

LambdaPaths = Mapping[str, tuple[PolynomialRecipe, Arrays]]


def save_figures(
    folder: PathLike,
    case: CaseResults,
    runs: Arrays,
    sweeps: LambdaPaths,
    field_times: Sequence[float],
) -> None:
    """NAME.png and NAME.pdf. `sweeps` has the recipe and the paths of each polynomial model."""
    with house_style():
        for name, sheet in sheets(case, runs, sweeps, field_times):
            if sheet:
                sheet.save(Path(folder, name))


def sheets(
    case: CaseResults, runs: Arrays, sweeps: LambdaPaths, field_times: Sequence[float]
) -> Iterator[tuple[str, Sheet | None]]:
    """None stands for a kind that does not apply."""
    if grid := case.data.grid:
        yield "snapshots", grid_evidence.snapshots(case, runs, grid, field_times)
        yield "run_errors", grid_evidence.run_errors(case, runs)
        yield "spectra", grid_evidence.spectra(case, runs, grid)
        yield "totals", grid_evidence.totals(case, runs, grid)
        yield "error_by_lead", trajectories.error_by_lead(case, runs)
        yield "pareto", candidates.pareto(case)
        yield "simulation", simulation.simulation(case, runs)
        if len(grid.layout) == 1:
            yield f"free_run-{case.best.name}", fields.space_time(case, runs, case.best.name)
        return
    yield "comparison", trajectories.comparison(case, runs)
    yield "forecast", trajectories.forecast(case, runs)
    yield "error_by_lead", trajectories.error_by_lead(case, runs)
    yield "test_runs", each_run.errors(case, runs)
    yield "hidden", hidden_variables.estimates(case, runs)
    views = field_maps.views(case)
    yield "pod_spectrum", field_maps.pod_spectrum(case)
    yield "pod_modes", field_maps.leading_modes(case, views)
    yield "outputs", output_curves.along_a_run(case, runs)
    yield "modes", modes.by_mode(case, runs)
    yield "pareto", candidates.pareto(case)
    yield "memory", candidates.memory(case)
    yield "attractors", climate.attractors(case, runs)
    yield "scaling", climate.scaling(case)
    yield "simulation", simulation.simulation(case, runs)
    yield "statistics", climate.statistics(case, runs)
    free_run = fields.space_time if case.decision.setting.periodic else trajectories.free_run
    for model in case.featured:
        yield f"free_run-{model}", free_run(case, runs, model)
        if views:
            yield f"field-{model}", field_maps.field_maps(case, runs, model, field_times, views)
        else:
            yield f"field-{model}", fields.field(case, runs, model, field_times)
    for model, (recipe, sweep) in sweeps.items():
        yield f"lasso_path-{model}", candidates.lasso_path(case, model, recipe, sweep)
