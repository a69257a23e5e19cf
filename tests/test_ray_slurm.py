"""The Slurm recipe in docs/distributed.md, with a shell loop in place of sbatch."""

import os
import re
import subprocess

from conftest import ROOT
from test_s3_support import hashes

SBATCH = """#!/bin/bash
set -e
[[ $1 == --wait && $2 =~ ^--array=0-([0-9]+)$ ]]
last=${BASH_REMATCH[1]}
for ((id = last; id >= 0; id--)); do
  echo "$4 $id" >> members
  SLURM_ARRAY_TASK_ID=$id SLURM_ARRAY_TASK_COUNT=$((last + 1)) bash "${@:3}"
done
"""


def test_the_recipe_gives_a_single_runs_bytes(binary, prepare, workloads, tmp_path):
    page = (ROOT / "docs" / "distributed.md").read_text("utf-8")
    for script, name in re.findall(r"```bash\n(#!/bin/bash\n# (\S+).*?)```", page, re.DOTALL):
        (tmp_path / name).write_text(script)
    (tmp_path / "sbatch").write_text(SBATCH)
    (tmp_path / "sbatch").chmod(0o755)
    env = os.environ | {"PATH": os.pathsep.join([str(tmp_path), str(binary.parent), os.environ["PATH"]])}
    job = [workloads / "agent", workloads / "light", "--tokenizer", "bytes", "--where", "trace.errors == 0"]

    subprocess.run(["bash", "job.sh", *job, "--out", "out"], cwd=tmp_path, env=env, check=True)

    assert {"read 1", "write 0"} <= set((tmp_path / "members").read_text().splitlines())
    assert hashes(tmp_path / "out") == hashes(prepare(*job).path)
