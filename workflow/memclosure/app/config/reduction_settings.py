"""The keys of a case that reduce its fields to modes."""

from collections.abc import Mapping
from typing import Any

from memclosure.app.config.grid_settings import is_reduced, parse_grid
from memclosure.core.errors import ConfigError
from memclosure.data.known.configured import FunctionFile
from memclosure.data.readers.single_array import ArrayFile
from memclosure.data.reduction.output_files import OutputFiles
from memclosure.data.reduction.settings import Reduction
from memclosure.dataset.file_layout import ReadOptions


def parse_reduction(case: Mapping[str, Any]) -> Reduction | None:
    if not is_reduced(case):
        return None
    block, fields = case["data"], case["data"].get("fields", 1)
    functions = {
        key: FunctionFile(**case[key]) for key in ("symmetry", "full_order") if key in case
    }
    return Reduction(
        modes=block.get("pod_modes"),
        weights=_array(block.get("weights"), block),
        fields=fields if isinstance(fields, int) else tuple(fields),
        basis=_array(block.get("basis"), block),
        grid=parse_grid(case["grid"]) if "grid" in case else None,
        seed=case["seed"] if "symmetry" in case or "grid" in case else 0,
        outputs=_outputs(block["outputs"]) if "outputs" in block else None,
        **functions,
    )


def check_reduction_keys(where: str, case: Mapping[str, Any]) -> None:
    block = case.get("data", {})
    if (modes := block.get("pod_modes", 1)) > 1 and modes != int(modes):
        raise ConfigError(f"{where}: `pod_modes` is a whole number, or a share below 1.")
    if is_reduced(case):
        if case["periodic"]:
            raise ConfigError(f"{where}: modes are not the sites of a `periodic` grid. Drop it.")
        return
    for key in sorted(
        block.keys() & {"weights", "fields", "outputs"} | case.keys() & {"symmetry", "full_order"}
    ):
        raise ConfigError(f"{where}: `{key}` serves a reduced model. Give `pod_modes` or `basis`.")


def _outputs(block: Mapping[str, Any]) -> OutputFiles:
    paths = block["path"] if isinstance(block["path"], list) else [block["path"]]
    options = ReadOptions.from_keys({"time": block.get("time"), "states": block.get("columns")})
    return OutputFiles(tuple(paths), options)


def _array(given: Any, block: Mapping[str, Any]) -> Any:
    """Text with a suffix is a file. Other text names an array in the data file."""
    if isinstance(given, Mapping):
        return ArrayFile(**given)
    if not isinstance(given, str):
        return given and tuple(given)
    paths = block["path"] if isinstance(block["path"], list) else [block["path"]]
    return ArrayFile(given) if "." in given else ArrayFile(paths[0], given)
