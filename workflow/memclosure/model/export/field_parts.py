"""The basis of a POD model, as the exports hold it."""

from textwrap import fill

import numpy as np

from memclosure.model.basis import Basis
from memclosure.model.export.parts import LINE_WIDTH
from memclosure.model.model_parts import AnyParts

MOST_NUMBERS = 1_000_000  # Some 25 MB of source, for which gfortran needs over a gigabyte.


def field_constants(basis: Basis) -> dict[str, np.ndarray]:
    """The inverse of the Gram matrix lets modes that are not orthogonal project."""
    return {
        "FIELD_SIZE": np.array(len(basis.mean)),
        "FIELD_MEAN": basis.mean,
        "FIELD_MODES": basis.modes.T,
        "FIELD_WEIGHTS": np.ones(len(basis.mean)) if basis.weights is None else basis.weights,
        "FIELD_INVERSE_GRAM": np.linalg.inv(basis.gram),
    }


def compiled_basis(model: AnyParts) -> Basis | None:
    """The one that the C and Fortran sources hold."""
    basis = model.frame.basis
    return basis if basis and _numbers(basis) <= MOST_NUMBERS else None


def omission(model: AnyParts) -> str:
    """Why those sources lack the model's basis, if they do."""
    if not (basis := model.frame.basis) or compiled_basis(model):
        return ""
    return (
        f"The basis is left out, so this export cannot project or lift: it has {_numbers(basis):,} "
        f"numbers, and the limit is {MOST_NUMBERS:,}. Export to .py, or read basis.mean, "
        "basis.modes and any basis.weights from the model's npz file."
    )


def field_comment(model: AnyParts, calls: str) -> list[str]:
    """The lines about the basis at the head of a source."""
    if not (basis := compiled_basis(model)):
        return ["", *fill(note, LINE_WIDTH).splitlines()] if (note := omission(model)) else []
    order = f"{basis.names[0]!a} to {basis.names[-1]!a}"
    head = f"The states are the coefficients of modes. A field has {len(basis.mean)} values:"
    return ["", head, f"{order}, in the order of the training data.", "", *calls.splitlines()]


def _numbers(basis: Basis) -> int:
    """Of the modes, the mean and the weights."""
    return basis.modes.size + 2 * basis.mean.size
