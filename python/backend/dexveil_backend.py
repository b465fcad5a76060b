"""The build backend: maturin's, with the native command added to the wheel.

maturin builds either an extension or a binary. It does pack whatever is in a data folder, so the
command is built into that first. `--config-settings profile=dev` makes an unoptimised wheel.
"""

import shutil
import subprocess
import tempfile
from pathlib import Path
from typing import Any

import maturin
from maturin import (
    build_editable,
    build_sdist,
    get_requires_for_build_editable,
    get_requires_for_build_sdist,
    get_requires_for_build_wheel,
)

__all__ = [
    "build_editable",
    "build_sdist",
    "build_wheel",
    "get_requires_for_build_editable",
    "get_requires_for_build_sdist",
    "get_requires_for_build_wheel",
]

# maturin looks for it beside pyproject.toml, under the name of the extension module.
_DATA = Path("dexveil._native.data")


def build_wheel(
    wheel_directory: str,
    config_settings: dict[str, Any] | None = None,
    metadata_directory: str | None = None,
) -> str:
    profile = (config_settings or {}).get("profile", "release")
    install = ["cargo", "install", "--locked", "--no-track", "--path", ".", "--profile", profile]
    try:
        with tempfile.TemporaryDirectory() as root:
            subprocess.run([*install, "--root", root], check=True)
            shutil.copytree(Path(root, "bin"), _DATA / "scripts", dirs_exist_ok=True)
        settings = {"maturin.build-args": f"--locked --profile {profile}"}
        return str(maturin.build_wheel(wheel_directory, settings, metadata_directory))
    finally:
        shutil.rmtree(_DATA, ignore_errors=True)
