"""Time each kernel beside its peer, in one run, and write the table into docs/benchmarks.md."""

import argparse
import re
import sys
from pathlib import Path

from benchmarks import burgers, chaos, rollout, training
from benchmarks.row import Row
from memclosure.core.files import write_text

MEASUREMENTS = (
    rollout.polynomial_pysindy,
    rollout.polynomial_c,
    rollout.network_numpy,
    training.epoch,
    chaos.eckmann,
    chaos.dimension,
    chaos.diks,
    burgers.snapshots,
)
PAGE = Path(__file__).resolve().parents[1] / "docs" / "benchmarks.md"
HEAD = "| work | peer | peer's time | our time | speed-up | must | aim | agreement |"


def rounded(value: float, digits: int) -> str:
    return f"{float(f'{value:.{digits}g}'):,g}"


def seconds(value: float) -> str:
    unit, size = next(
        (pair for pair in (("s", 1), ("ms", 1e-3), ("µs", 1e-6)) if value >= pair[1]), ("ns", 1e-9)
    )
    return f"{rounded(value / size, 3)} {unit}"


def times(ratio: float) -> str:
    return f"{rounded(ratio, 2)}x" if ratio else ""


def line(row: Row) -> str:
    cells = [row.work, row.peer, seconds(row.peer_seconds), seconds(row.our_seconds)]
    cells += [f"**{times(row.ratio)}**", times(row.must), times(row.aim), row.agreement]
    return f"| {' | '.join(cells)} |"


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks", description=__doc__)
    parser.add_argument("--scale", type=float, default=1.0, help="below 1: a trial, only printed")
    scale = parser.parse_args().scale
    rows, lines = [], [HEAD, "|" + " --- |" * (HEAD.count("|") - 1)]
    for measure in MEASUREMENTS:
        rows.append(measure(scale))
        lines.append(line(rows[-1]))
        print(lines[-1], flush=True)
    if scale == 1:
        table, page = "\n".join(lines) + "\n", PAGE.read_text(encoding="utf-8")
        write_text(PAGE, re.sub(rf"{re.escape(HEAD)}\n(\|.*\n)*", lambda _: table, page))
        if short := [row.work for row in rows if row.ratio < row.must]:
            sys.exit(f"Below the required speed-up: {'; '.join(short)}")


if __name__ == "__main__":
    main()
