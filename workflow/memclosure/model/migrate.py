"""Files of earlier formats, as the arrays of today's. Nothing else knows of those formats."""

from collections.abc import Mapping

import numpy as np

from memclosure.core.archive import Arrays, nest, pack_json, unnest, unpack_json
from memclosure.model.families import FAMILIES


def migrated(saved: Mapping[str, np.ndarray]) -> Arrays:
    """Each step takes a file to the next format. Format 3 only added optional arrays."""
    arrays, version = dict(saved), int(saved["format_version"])
    if version < 2:
        _separate_noise(arrays)
    if version < 4:
        _complete_headers(arrays)
        _merge_polynomials(arrays)
        if "integrator.substeps" in arrays:  # Its constants were fitted with slowing near a bound.
            arrays["integrator.brakes"] = np.array(True)
    return arrays


def _separate_noise(arrays: Arrays) -> None:
    """Format 1 kept uncorrelated noise with the members, and their parameters whole."""
    if old := unnest("uncertainty", arrays):
        family = FAMILIES[unpack_json(arrays["model"])["family"]]
        parameters = family.from_arrays(unnest("closure", arrays)).parameters
        arrays |= nest("noise", old | {"mixing": np.diag(old["residual"])})
        arrays["ensemble.shifts"] = old["members"] - parameters


def _complete_headers(arrays: Arrays) -> None:
    """Some keys came later, and a start by shooting was described in the header."""
    header = {"hidden": None, "fitted": [], "may_grow": False} | unpack_json(arrays["model"])
    shooting = header.pop("estimator") or {}
    arrays |= nest("shooting", {key: np.array(value) for key, value in shooting.items()})
    arrays["model"] = pack_json(header)
    arrays["frame"] = pack_json({"constraints": {}, "steady": {}} | unpack_json(arrays["frame"]))


def _merge_polynomials(arrays: Arrays) -> None:
    """An equation's terms were a family, and so were those that each output lists for itself."""
    header = unpack_json(arrays["model"])
    if header["family"] == "sparse_polynomial":
        outputs, terms, degree = arrays["closure.factors"].shape
        arrays["closure.factors"] = arrays["closure.factors"].reshape(-1, degree)
        arrays["closure.picks"] = np.arange(outputs * terms).reshape(outputs, terms)
    if header["family"] in ("sparse_polynomial", "sparse_ode"):
        arrays["model"] = pack_json(header | {"family": "polynomial"})
