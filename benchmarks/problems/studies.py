"""Measurements that are whole commands: studies through Snakemake, and the corpus."""

import csv
import re
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from benchmarks.corpus.comparison import RELEASE, compared, read_table
from benchmarks.problems.trial import Outside, Row
from memclosure.installation import ROOT

_CONFIGS = ("config", "public_data", "benchmarks", "other_systems")
_SNAPSHOTS, _VALUES, _WAVES, _BLOCK = 4000, 500_000, 50, 100
_LARGE_STUDY = "cases: {large: {data: {path: fields.h5, time: t, states: [u], pod_modes: 40}}}"


def _run(config: Path, folder: Path) -> None:
    launcher = [sys.executable, "-m", "snakemake", "-s", str(ROOT / "Snakefile"), "--cores", "1"]
    subprocess.run(
        [*launcher, "-d", str(folder), "--configfile", str(config)], check=True, stdout=sys.stderr
    )


def shipped(outside: Outside) -> Iterator[Row]:
    """The rows of summary.csv and attractors.csv for the configs in config/."""
    for name in outside.wanted(_CONFIGS):
        folder = ROOT / "results" / "tables" / name
        folder.mkdir(parents=True, exist_ok=True)
        if name == "public_data" and not (folder / "data").exists():
            (folder / "data").symlink_to(outside.file("data/real").resolve())
        _run(ROOT / "config" / f"{name}.yaml", folder)
        for table in ("summary", "attractors"):
            with (folder / "results" / f"{table}.csv").open(newline="", encoding="utf-8") as file:
                yield from ({"table": table, **row} for row in csv.DictReader(file))


def corpus(outside: Outside) -> Iterator[Row]:
    table = ROOT / "results" / "corpus.csv"
    options = ["--outside", str(outside.folder), "--table", str(table)]
    command = [sys.executable, "-m", "benchmarks.corpus", *options]
    subprocess.run(command, check=True, stdout=sys.stderr)
    yield from compared(read_table(table), read_table(RELEASE))


def large_fields(_: Outside) -> Iterator[Row]:
    """Each job's time and memory, from 8 GB of fields to 40 modes."""
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        _write_waves(folder / "fields.h5")
        (config := folder / "config.yaml").write_text(_LARGE_STUDY)
        _run(config, folder)
        for log in sorted(
            folder.glob("results/**/logs/*.log"), key=lambda own: own.stat().st_mtime
        ):
            for seconds, peak in re.findall(r"([\d.]+) s of CPU, peak (\d+) MB", log.read_text()):
                yield {"job": log.stem, "CPU seconds": round(float(seconds)), "peak, MB": int(peak)}


def _write_waves(path: Path) -> None:
    """Random shapes that oscillate, each pair at its own frequency and weaker than the last."""
    import h5py

    rng, t = np.random.default_rng(0), 0.1 * np.arange(_SNAPSHOTS)
    waves = 0.85 ** np.arange(_WAVES) * np.exp(1j * np.outer(t, rng.uniform(0.2, 3, _WAVES)))
    amplitudes = np.hstack([waves.real, waves.imag]).astype(np.float32)
    shapes = rng.standard_normal((2 * _WAVES, _VALUES), dtype=np.float32)
    with h5py.File(path, "w") as file:
        file["t"] = t
        fields = file.create_dataset("u", (_SNAPSHOTS, _VALUES), np.float32)
        for first in range(0, _SNAPSHOTS, _BLOCK):
            fields[first : first + _BLOCK] = amplitudes[first : first + _BLOCK] @ shapes
