"""Where the workflow's own files are: inside the wheel, or around the package in a checkout."""

from pathlib import Path

PACKAGE = Path(__file__).resolve().parent
ROOT = PACKAGE / "_bundled" if (PACKAGE / "_bundled").is_dir() else PACKAGE.parents[1]
WORKFLOW = ROOT / "workflow"
