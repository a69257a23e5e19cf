"""--config, as people and editors write it."""

import os
import shutil

import pytest
from conftest import ROOT

DEMO = ROOT / "testdata" / "demo"


@pytest.fixture
def config(tmp_path):
    def write(text, encoding="utf-8"):
        (tmp_path / "config.yaml").write_bytes(text.encode(encoding))
        return "--config", tmp_path / "config.yaml"

    return write


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_as_windows_saves_it(prepare, config, encoding):
    text = "---\r\nseed: 7\r\ninputs:\r\ntags:\r\n  très: duration_ms > 1\r\n---\r\n"
    options = prepare(DEMO, *config(text, encoding)).manifest["options"]
    assert (options["seed"], options["tags"]) == (7, {"très": "duration_ms > 1"})


@pytest.mark.parametrize(
    ("text", "said"), [("seed: 1 # é", "not UTF-8"), ("seed: 1\n---\nredact: pii", "line 2 begins a second document")]
)
def test_what_would_be_misread_is_refused(cli, config, tmp_path, text, said):
    assert said in cli(DEMO, "--out", tmp_path / "out", *config(text, "cp1252"), status=2).stderr


def test_a_tilde_is_the_home_folder(cli, config, tmp_path):
    home = tmp_path / "home"
    shutil.copytree(DEMO, home / "traces")
    cli(*config("inputs: [~/traces]\nout: ~/data"), cwd=tmp_path, env={**os.environ, "HOME": str(home)})
    cli("verify", home / "data")


def test_template_variables_are_merged_by_name(prepare, config):
    flags = config("template_var: {a: 1, think: no, word: 'no', letter: n, day: 2025-01-31, list: [1]}")
    out = prepare(DEMO, *flags, "--tokenizer", "bytes", "--template-var", "a=2")
    expected = {"a": 2, "think": False, "word": "no", "letter": "n", "day": "2025-01-31", "list": [1]}
    assert out.manifest["options"]["template_var"] == expected
