"""Time and memory of each stage at the usual size and at ten times it.

python -m benchmarks.stages DIR runs scale.yaml in DIR and prints the table of docs/benchmarks.md.
"""

import re
import subprocess
import sys
from collections import defaultdict
from pathlib import Path

from memclosure.app.config.schema import read_yaml

CONFIG = Path(__file__).resolve().with_name("scale.yaml")


def main(folder: Path) -> None:
    launcher = [sys.executable, "-m", "snakemake", "-s", str(CONFIG.parents[1] / "Snakefile")]
    study = ["-d", str(folder), "--configfile", str(CONFIG), "--cores", "all"]
    subprocess.run([*launcher, *study], check=True, stdout=sys.stderr)
    cases = list(read_yaml(CONFIG.read_text())["cases"])
    jobs: dict[str, dict[str, list[tuple[float, int]]]] = defaultdict(lambda: defaultdict(list))
    for log in sorted(folder.glob("results/*/logs/*.log"), key=lambda path: path.stat().st_mtime):
        for seconds, peak in re.findall(r"([\d.]+) s of CPU, peak (\d+) MB", log.read_text()):
            jobs[log.stem.split("-")[0]][log.parents[1].name].append((float(seconds), int(peak)))
    print(f"| stage | {' | '.join(cases)} |\n|{' --- |' * (len(cases) + 1)}")
    for stage, by_case in jobs.items():
        columns = (zip(*by_case[case], strict=True) for case in cases if by_case[case])
        cells = [f"{sum(seconds):.1f} s, {max(peaks)} MB" for seconds, peaks in columns]
        if len(cells) == len(cases):
            print(f"| {stage} | {' | '.join(cells)} |")


if __name__ == "__main__":
    main(Path(sys.argv[1]))
