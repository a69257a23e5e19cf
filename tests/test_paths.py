"""Where the output goes, and that nothing of the user's is lost to it."""

import os
import shutil
import stat
import subprocess
import time

import pytest
from conftest import ROOT

DEMO = ROOT / "testdata" / "demo"


@pytest.mark.parametrize("name", ["tables/notes.txt", "tables/spans/mine.parquet", "conversations/clean-00000.jsonl"])
def test_overwrite_spares_a_file_at_any_depth(cli, tmp_path, name):
    out = tmp_path / "out"
    flags = "--out", out, "--overwrite", "--tokenizer", "bytes", "--format", "npy", "--test", "0.5"
    cli(DEMO, *flags)
    (out / name).write_text("mine")
    assert name in cli(DEMO, *flags, status=1).stderr
    (out / name).rename(out / "tables" / ".DS_Store")
    cli(DEMO, *flags)


def test_overwrite_spares_an_input(cli, tmp_path):
    cli(DEMO, "--out", "out", cwd=tmp_path)
    done = cli(DEMO, "out/conversations", "--out", "out", "--overwrite", cwd=tmp_path, status=1)
    assert "would replace it" in done.stderr


@pytest.mark.parametrize("work", ["out", "out/tmp/"])
def test_a_work_folder_in_the_output_is_refused_at_once(cli, tmp_path, work):
    assert "--work-dir" in cli(DEMO, "--out", "out", "--work-dir", work, cwd=tmp_path, status=2).stderr
    assert list(tmp_path.iterdir()) == []


def test_a_private_folder_stays_private(cli, tmp_path):
    (tmp_path / "out").mkdir(0o700)
    cli(DEMO, "--out", tmp_path / "out")
    assert stat.S_IMODE((tmp_path / "out").stat().st_mode) == 0o700


def test_links_lead_where_the_system_says(cli, tmp_path):
    (tmp_path / "disk" / "project").mkdir(parents=True)
    here = tmp_path / "here"
    here.symlink_to("disk/project")
    cli(DEMO, "--out", "../up", cwd=here, env={**os.environ, "PWD": str(here)})
    cli("verify", tmp_path / "disk" / "up")
    (tmp_path / "link").symlink_to("disk/new")
    cli(DEMO, "--out", f"{tmp_path}/link/")
    cli("verify", tmp_path / "disk" / "new")
    assert (tmp_path / "link").is_symlink()


@pytest.mark.parametrize("first_is_inside", [True, False])
def test_runs_from_inside_and_outside_the_output_do_not_collide(binary, cli, tmp_path, first_is_inside):
    out = tmp_path / "out"
    out.mkdir()
    first, second = (out, tmp_path) if first_is_inside else (tmp_path, out)
    with subprocess.Popen([binary, "-", "--out", out, "-q"], stdin=subprocess.PIPE, cwd=first) as process:
        while process.poll() is None and not list(tmp_path.rglob("work/job.json")):
            time.sleep(0.001)
        assert "another otela-prep is writing" in cli(DEMO, "--out", out, cwd=second, status=1).stderr


def test_names_that_are_not_text(binary, tmp_path):
    name = tmp_path / os.fsdecode(b"caf\xe9 \x1b[2J")
    shutil.copytree(DEMO, name)
    arguments = [name, "--out", f"{name}.out/", "--work-dir", f"{name}.work"]
    for stage in "prepare", "read", "plan", "write", "publish", "publish":
        done = subprocess.run([binary, "stage", stage, *arguments], capture_output=True, check=True)
        assert "\x1b" not in done.stdout.decode()


def test_export_to_standard_output_keeps_what_the_file_had(binary, cli, tmp_path):
    (tmp_path / "all").write_text("earlier\n")
    command = ["export", DEMO, "--format", "otlp-json", "--out"]
    with (tmp_path / "all").open("a") as file:
        subprocess.run([binary, *command, "/dev/stdout"], stdout=file, check=True)
    assert (tmp_path / "all").read_text("utf-8") == "earlier\n" + cli(*command, "-").stdout


@pytest.mark.parametrize(
    "arguments",
    [
        [DEMO, "--out", "s3://bucket/data"],
        [DEMO, "--out", "-"],
        [DEMO, "--out", "data", "--work-dir", "gs://bucket/work"],
        ["export", DEMO, "--format", "otel", "--out", "s3://bucket/a.json"],
        ["collect", "--port", "0", "--timeout", "1", "--out", "s3://bucket/traces"],
    ],
)
def test_a_url_is_no_place_to_write(cli, tmp_path, arguments):
    assert "on a file system" in cli(*arguments, cwd=tmp_path, status=2).stderr
    assert list(tmp_path.iterdir()) == []


def test_a_mistyped_command_is_not_taken_for_an_input(cli, tmp_path):
    assert "did you mean inspect?" in cli("inspct", "data", cwd=tmp_path, status=2).stderr


def test_a_read_only_dataset_is_refused_before_any_work(cli, tmp_path):
    cli(DEMO, "--out", tmp_path / "out")
    (tmp_path / "out" / "tables").chmod(0o555)
    assert "tables is read-only" in cli(DEMO, "--out", tmp_path / "out", "--overwrite", status=1).stderr
    assert [f.name for f in tmp_path.iterdir()] == ["out"]


def test_an_input_that_cannot_be_listed_leaves_nothing_behind(cli, tmp_path):
    (tmp_path / "loop").symlink_to("loop")
    cli(tmp_path / "loop", "--out", tmp_path / "out", status=1)
    assert [f.name for f in tmp_path.iterdir()] == ["loop"]
