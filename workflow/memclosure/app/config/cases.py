"""From a config as written to typed cases."""

import re
from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass
from functools import cache
from typing import Any

import numpy as np

from memclosure.app.config.grid_settings import check_grid_keys
from memclosure.app.config.recipe_settings import parse_recipe
from memclosure.app.config.reduction_settings import check_reduction_keys
from memclosure.app.config.schema import read_yaml, validate, with_defaults
from memclosure.app.config.source_settings import parse_source
from memclosure.app.config.spelling import Unset
from memclosure.core.errors import ConfigError, nearest_hint
from memclosure.data.source import Source
from memclosure.discovery.decision import CLASSICS, ODE_FAMILIES, OWN_EQUATIONS, Baseline
from memclosure.discovery.recipes import EnsembleSettings, PolynomialRecipe, Recipe, SearchRecipe
from memclosure.installation import ROOT
from memclosure.results.report_options import (
    AttractorOptions,
    PaperEstimators,
    PublishedFigure,
    ReportSettings,
)

_RESERVED = ("logs", "tables", "benchmarks", "report.html", "verdicts.txt", "readme.md")
_KNOWN_SOURCES = ("known", "known_operators", "known_function", "full_order")


@dataclass(frozen=True)
class CaseSettings:
    """One case of the config. Its parts are all that the layers below ever get of it."""

    source: Source
    recipes: dict[str, Recipe]
    periodic: bool
    horizon: int | None
    history: int | None
    time_limit: float | None
    ensemble: EnsembleSettings
    report: ReportSettings
    aims_at_statistics: bool = False

    @property
    def judging(self) -> tuple[bool, int | None, int | None, bool]:
        """The arguments of `Judge.of` that follow the data."""
        return self.periodic, self.horizon, self.history, self.aims_at_statistics


def resolve_cases(config: Mapping[str, Any]) -> dict[str, CaseSettings]:
    """The cases that `config` names, and no others; with no `cases`, the paper's.

    A case with the name of a shipped one and neither `data` nor `system` amends that one.
    """
    config = _plain(config)
    if "cases" not in config:
        config = _merged(_shipped("config"), config)
    elif isinstance(config["cases"], dict):
        config["cases"] = {name: _amended(name, case) for name, case in config["cases"].items()}
    validate(config)
    _check_names(config["cases"], "cases", _RESERVED)
    shared = {"budget": config.get("budget", "standard"), "seed": config.get("seed", 0)}
    return {name: _parsed(f"cases.{name}", shared | c) for name, c in config["cases"].items()}


def _plain(value: Any) -> Any:
    """A copy with text for keys, as YAML reads the key 2024 as a number, and no NumPy scalars."""
    if isinstance(value, np.generic):
        return value.item()
    if isinstance(value, Mapping):
        if any(isinstance(key, bool) for key in value):
            raise ConfigError("YAML reads a name such as on, off or no as true or false. Quote it.")
        return {str(key): _plain(item) for key, item in value.items()}
    return [_plain(item) for item in value] if isinstance(value, list | tuple) else value


def _merged(base: Any, change: Any) -> Any:
    """Blocks merge key by key, and null removes a key."""
    if not (isinstance(base, dict) and isinstance(change, dict)):
        return change
    merged = _plain(base) | {key: _merged(base.get(key), item) for key, item in change.items()}
    return {key: item for key, item in merged.items() if not isinstance(item, Unset | None)}


@cache
def _shipped(name: str) -> dict[str, Any]:
    return read_yaml((ROOT / "config" / f"{name}.yaml").read_text(encoding="utf-8"))


def _amended(name: str, case: Any) -> Any:
    shipped = _shipped("config")["cases"] | _shipped("benchmarks")["cases"]
    if case is None or (isinstance(case, Unset) and name in shipped):
        case = {}
    if not isinstance(case, dict) or "data" in case:
        return case
    system = case.get("system", {})
    if not isinstance(system, dict) or system.keys() & {"name", "equations"}:
        return case
    return _merged(shipped.get(name), case)


def _check_names(names: Iterable[str], where: str, taken: Collection[str]) -> None:
    seen = set(taken)
    for name in names:
        if not re.fullmatch(r"\w([\w.-]{0,62}\w)?", name):
            raise ConfigError(
                f"{where}: the name {name!r} is not safe as a path. Use up to 64 letters, digits "
                "and underscores, with '-' and '.' only between them."
            )
        # Some file systems ignore case.
        if name.casefold() in seen or name.endswith(".csv"):
            raise ConfigError(f"{where}: the name {name!r} is taken by another result. Rename it.")
        seen.add(name.casefold())


def _check_physics(where: str, case: Mapping[str, Any]) -> None:
    """Refuse keys that would have no effect, or that contradict each other."""
    given = {key for key in ("terms", "angles", "hidden", "conserve") if case.get(key)}
    if any(isinstance(value, Mapping) for value in case.get("parameters", {}).values()):
        given.add("parameters")
    if "parameters" in case and not case.keys() & {"known", "terms", "conserve"}:
        raise ConfigError(
            f"{where}: `parameters` serves `known`, which is not given. The parameters of a "
            "simulated system go inside `system`."
        )
    for key in sorted(given & {"hidden", "parameters"}) if "known" not in case else ():
        raise ConfigError(f"{where}: `{key}` is fitted in the formulas of `known`. Give those.")
    is_search = [model["family"] == "search" for model in case["models"].values()]
    for key in sorted(given - {"conserve"}):
        if case["periodic"]:
            raise ConfigError(f"{where}: `{key}` does not work on a `periodic` grid. Drop one.")
        if not (all if key == "angles" else any)(is_search):
            raise ConfigError(
                f"{where}: `{key}` needs the search. Leave `models` out, or give it "
                f"`{{auto: {{family: search}}}}`{' alone' * (key == 'angles')}."
            )
    if "angles" in given and case.get("data", {}).get("resample"):
        raise ConfigError(
            f"{where}: `resample` would interpolate across the jumps of `angles`. Unwrap and "
            "resample them beforehand."
        )


def _check_recipes(where: str, case: Mapping[str, Any], recipes: Mapping[str, Recipe]) -> None:
    """Refuse models that `history` or `continuous` rule out."""
    families = {f for r in recipes.values() if isinstance(r, SearchRecipe) for f in r.families}
    is_fitted = any(isinstance(value, Mapping) for value in case.get("parameters", {}).values())
    continuous = {*ODE_FAMILIES, *[OWN_EQUATIONS] * (is_fitted or "hidden" in case)}
    if case.get("continuous") and case["periodic"]:
        raise ConfigError(f"{where}: `continuous` does not work on a `periodic` grid. Drop one.")
    if case.get("continuous") and not families & continuous:
        raise ConfigError(
            f"{where}: `continuous: true` needs the search, with sparse_ode or flexible_ode among "
            "its `families`. Leave `models` and `families` out, or add one."
        )
    for name, recipe in recipes.items():
        if isinstance(recipe, SearchRecipe):
            if not recipe.families:
                raise ConfigError(
                    f"{where}.models.{name}: `continuous: false` rules out all of its `families`. "
                    "Drop one of the two."
                )
            continue
        inputs = recipe.features.inputs if isinstance(recipe, PolynomialRecipe) else recipe.features
        if (rows := inputs.window(max(inputs.delays)).depth + 1) > case.get("history", rows):
            raise ConfigError(
                f"{where}.models.{name}: its forecasts need {rows} rows, and `history` is "
                f"{case['history']}. Raise that, or lower `delays`; `vector: state` saves a row."
            )


def _parsed(where: str, written: Mapping[str, Any]) -> CaseSettings:
    case = with_defaults(written, "case")
    if ("data" in case) == ("system" in case):
        shipped = _shipped("config")["cases"] | _shipped("benchmarks")["cases"]
        hint = nearest_hint(where.removeprefix("cases."), shipped)
        raise ConfigError(
            f"{where}: give either `data`, a file to read, or `system`, equations to simulate."
            + ("" if "data" in case else f" Or name a shipped case. {hint}")
        )
    if len(given := [key for key in _KNOWN_SOURCES if key in case]) > 1:
        raise ConfigError(f"{where}: `{given[0]}` and `{given[1]}` both give F. Keep one.")
    check_grid_keys(where, case)
    check_reduction_keys(where, case)
    _check_physics(where, case)
    recipes = {
        name: parse_recipe(f"{where}.models.{name}", recipe, case)
        for name, recipe in case["models"].items()
    }
    _check_recipes(where, case, recipes)
    _check_names(recipes, f"{where}.models", ())
    names = [model for name, r in recipes.items() for model in r.model_names(name).values()]
    # A grid's classic baselines need no place here, since the names of its models end in a family.
    _check_names(names, f"{where}.models", set(Baseline) - set(CLASSICS))
    try:
        source = parse_source(case)
    except ConfigError as error:
        raise ConfigError(f"{where}.{error}") from None
    return CaseSettings(
        source=source,
        recipes=recipes,
        periodic=case["periodic"],
        horizon=case.get("horizon"),
        history=case.get("history"),
        time_limit=case.get("time_limit"),
        ensemble=EnsembleSettings(**case["uncertainty"], seed=case["seed"]),
        report=_report_settings(case),
        aims_at_statistics=case.get("aim") == "statistics",
    )


def _report_settings(case: Mapping[str, Any]) -> ReportSettings:
    attractor = case["attractor"]
    options = AttractorOptions(
        chaotic=None if attractor["chaotic"] == "auto" else attractor["chaotic"],
        variable=attractor["variable"],
        paper=PaperEstimators(**attractor["paper"]) if "paper" in attractor else None,
    )
    published = tuple(PublishedFigure(**entry) for entry in case["published"])
    return ReportSettings(options, published, tuple(case.get("field_times", ())))
