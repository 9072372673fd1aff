"""Notice changes in a study that was copied without .snakemake.

Snakemake keeps what each result was made from in that folder. Without it, it goes by dates alone.
So a hash of the data, settings and code is kept among the results too, and the first rule reads an
empty file that is dated at the hash's last change. Where Snakemake has its records, it sees that
the file is the same as before, and decides for itself which rules a change affects.
"""

import hashlib
import os
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path

from memclosure.app.config.fingerprint import code_fingerprint
from memclosure.core.files import write_text
from memclosure.installation import WORKFLOW


@dataclass
class Stamps:
    """`state` is the .snakemake folder."""

    state: Path
    changed: dict[Path, str] = field(default_factory=dict)

    def dated(self, record: Path, *causes: object) -> str:
        """The empty file for the results whose hash is kept in `record`."""
        code = [code_fingerprint(path.stem) for path in sorted(WORKFLOW.glob("scripts/*.py"))]
        digest = _hash(repr([causes, code]))
        stamp = self.state / "memclosure" / "stamps" / _hash(str(record))
        stamp.parent.mkdir(parents=True, exist_ok=True)
        stamp.touch()
        with suppress(OSError, ValueError):
            if record.read_text(encoding="utf-8") == digest:
                os.utime(stamp, ns=(record.stat().st_mtime_ns,) * 2)
                return str(stamp)
        self.changed[record] = digest
        return str(stamp)

    def save(self) -> None:
        """As jobs start, so that a dry run writes no result."""
        for record, digest in self.changed.items():
            write_text(record, digest)


def _hash(text: str) -> str:
    return hashlib.sha256(text.encode()).hexdigest()[:16]
