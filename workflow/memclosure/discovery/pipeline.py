"""The select stage: one model for each name, and the best of the case."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from memclosure.core.archive import Arrays
from memclosure.discovery.candidate import Candidate, Outcome, Row, simplest_near_best
from memclosure.discovery.choice import pick_best
from memclosure.discovery.proposers import lambda_sweep as polynomial
from memclosure.discovery.proposers.baselines import fit_baselines
from memclosure.discovery.recipes import Recipe, model_names
from memclosure.discovery.sweep_choice import choose_from_sweep
from memclosure.discovery.validation import Validation


@dataclass(frozen=True, eq=False)
class Selection:
    """`failed` gives the family of each configured model for which nothing could be fitted."""

    learned: dict[str, Candidate]
    baselines: dict[str, Candidate]
    failed: dict[str, str]
    tried: list[Row]
    best: str

    @property
    def models(self) -> dict[str, Candidate]:
        return self.learned | self.baselines

    def describe(self, validation: Validation) -> dict[str, Any]:
        rows = {name: candidate.row() for name, candidate in self.learned.items()}
        rows |= {
            name: {"family": family, "status": "failed"} for name, family in self.failed.items()
        }
        rows |= {name: c.row() | {"family": "baseline"} for name, c in self.baselines.items()}
        facts = ("split", "timescale", "lags", "horizon", "tolerance", "periodic", "is_growing")
        return {
            "best": self.best,
            "models": rows,
            "tried": self.tried,
            "validation": {name: getattr(validation, name) for name in facts}
            | {"starts": len(validation.starts), "rows": len(validation.training)},
        }


def select(
    recipes: Mapping[str, Recipe],
    features: Mapping[str, Arrays],
    sweeps: Sequence[tuple[str, Arrays]],
    validation: Validation,
) -> Selection:
    """Each sweep comes with its recipe's name. Only polynomial recipes need their `features`."""
    learned, failed, tried = {}, {}, []
    for name, recipe in recipes.items():
        own = [arrays for owner, arrays in sweeps if owner == name]
        if recipe["family"] == "polynomial":
            found = list(polynomial.candidates(recipe, features[name], own[0], validation))
            outcome = Outcome([candidate.row() for candidate in found], found)
        else:
            outcome = Outcome.merged([Outcome.from_arrays(arrays) for arrays in own])
        if recipe["family"] == "search":
            for model, family in zip(model_names(name, recipe), recipe["families"], strict=True):
                rivals = [c for c in outcome.standing if c.model.closure.family == family]
                if winner := simplest_near_best(rivals, validation.tolerance):
                    learned[model] = winner
                tried += [{"model": model} | row for row in outcome.rows if row["family"] == family]
            continue
        tried += [{"model": name} | row for row in outcome.rows]
        if winner := choose_from_sweep(outcome.standing, recipe["select_by"], validation):
            learned[name] = winner
        else:
            failed[name] = recipe["family"]
    baselines = fit_baselines(validation)
    best = pick_best(learned, baselines, validation.tolerance)
    return Selection(learned, baselines, failed, tried, best)
