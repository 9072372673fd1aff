"""The build hook that copies the workflow into the wheel, where installation.py looks for it."""

from pathlib import Path
from typing import Any

from hatchling.builders.hooks.plugin.interface import BuildHookInterface


class BundleWorkflow(BuildHookInterface):
    def initialize(self, version: str, build_data: dict[str, Any]) -> None:
        if version == "editable":  # It reads the checkout; a copy would go stale.
            return
        root = Path(self.root)
        parts = root.glob("workflow/[!._]*")
        workflow = [path for path in parts if not (path / "__init__.py").exists()]
        for path in [*workflow, root / "config", *root.glob("envs/*.yaml")]:
            inside = path.relative_to(root).as_posix()
            build_data["force_include"][str(path)] = f"memclosure/_bundled/{inside}"
