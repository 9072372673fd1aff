"""Frozen dataclasses as JSON, which is how stages hand their findings on."""

import json
from dataclasses import asdict, is_dataclass
from pathlib import Path
from typing import Any, TypeVar

import msgspec

from memclosure.core.files import PathLike, write_text

Record = TypeVar("Record")


def to_json(record: object) -> str:
    """Strict JSON has no NaN or infinity, but Python's reader and pandas accept both."""

    def plain(item: Any) -> Any:
        return asdict(item) if is_dataclass(item) and not isinstance(item, type) else item.tolist()

    return json.dumps(record, indent=1, default=plain)


def from_json(text: str | bytes, kind: type[Record]) -> Record:
    return msgspec.convert(json.loads(text), kind)


def write_record(path: PathLike, record: object) -> None:
    write_text(path, to_json(record) + "\n")


def read_record(path: PathLike, kind: type[Record]) -> Record:
    return from_json(Path(path).read_bytes(), kind)
