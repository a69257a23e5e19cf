"""The wheel's build hook: it compiles the otela-prep command and puts it in the wheel.

Set GOOS and GOARCH to build the wheel of another platform.
"""

import os
import shutil
import subprocess
import tempfile
from pathlib import Path
from typing import Any

from hatchling.builders.hooks.plugin.interface import BuildHookInterface

GO_SETTINGS = {"GOTOOLCHAIN": "go1.27.3", "CGO_ENABLED": "0"}

# The command is linked statically, so one Linux wheel serves glibc and musl.
PLATFORM_TAGS = {
    ("linux", "amd64"): "manylinux_2_17_x86_64.musllinux_1_1_x86_64",
    ("linux", "arm64"): "manylinux_2_17_aarch64.musllinux_1_1_aarch64",
    ("darwin", "amd64"): "macosx_13_0_x86_64",
    ("darwin", "arm64"): "macosx_13_0_arm64",
    ("windows", "amd64"): "win_amd64",
    ("windows", "arm64"): "win_arm64",
}


class GoBuildHook(BuildHookInterface):  # type: ignore[type-arg]
    def initialize(self, version: str, build_data: dict[str, Any]) -> None:
        system, architecture = self.go("env", "GOOS", "GOARCH").split()
        self.folder = tempfile.TemporaryDirectory()
        command = Path(self.folder.name, "otela-prep.exe" if system == "windows" else "otela-prep")
        self.go("build", "-trimpath", "-buildvcs=false", "-ldflags=-s -w", "-o", str(command), "./cmd/otela-prep")

        build_data["shared_scripts"][str(command)] = command.name
        build_data["pure_python"] = False
        if tag := PLATFORM_TAGS.get((system, architecture)):
            build_data["tag"] = f"py3-none-{tag}"
        else:
            build_data["infer_tag"] = True

    def finalize(self, version: str, build_data: dict[str, Any], artifact_path: str) -> None:
        self.folder.cleanup()

    def go(self, *args: str) -> str:
        if not (go := shutil.which("go")):
            raise SystemExit(
                "Building otela-prep needs Go, and there is no go command on PATH. Install Go 1.21 or later from "
                "https://go.dev/dl/ (it fetches the version that it needs), or install a wheel, which needs no Go."
            )
        done = subprocess.run([go, *args], cwd=self.root, env=os.environ | GO_SETTINGS, stdout=subprocess.PIPE)
        if done.returncode:
            raise SystemExit(f"Building otela-prep failed in `go {args[0]}`, which gives the cause above.")
        return done.stdout.decode()
