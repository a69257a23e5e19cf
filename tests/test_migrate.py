"""migrate, against what otela 0.2.2 makes of the traces that otela 0.1.1 was given."""

import shutil
from pathlib import Path

import otela
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from test_dropin_support import TABLES, span, write

SAMPLE = Path(__file__).parent.parent / "testdata" / "migrate"


@pytest.mark.parametrize("flags", [[], ["--memory", "1KB", "--batch-size", "2"]])
def test_gives_what_otela_makes_of_the_traces(cli, tmp_path, flags):
    printed = cli("migrate", SAMPLE / "at-v1", tmp_path, *flags).stdout
    assert printed.splitlines() == [f"{name}: {tmp_path / name}.parquet" for name in TABLES]
    for name, expected in otela.load(SAMPLE / "traces.json").items():
        table = pq.read_table(tmp_path / f"{name}.parquet")
        assert len(table) > 0 and table.schema == expected.schema
        assert table.to_pylist() == expected.to_pylist(), name


def test_sessions_are_those_of_totables(cli, tmp_path):
    """Also where a trace's spans disagree, a key is one that otela does not know, or the sorts go to disk."""
    spans = []
    for trace in range(1, 700):
        start = trace * 7919 % 100
        key = "session.id" if trace % 5 else "langfuse.session.id"
        spans.append(span(trace, 2, "sub-agent", {"session.id": f"sub{trace}"}, parent=1, at=(start + trace % 2, 200)))
        spans.append(span(trace, 1, "root", {key: f"s{trace % 11}" if trace % 13 else None}, at=(start, 300)))
    cli("totables", write(tmp_path / "in.json", spans), tmp_path / "direct")

    (tmp_path / "v1").mkdir()
    raw = {(s["traceId"], s["spanId"]): [(a["key"], a["value"]["stringValue"]) for a in s["attributes"]] for s in spans}
    for file in (SAMPLE / "at-v1").iterdir():
        rows = pq.read_table(tmp_path / "direct" / file.name).to_pylist()
        for row in rows:
            row["spec_version"] = "v1"
            for key, value in raw.get((row["trace_id"], row.get("span_id")), []):
                row["raw_attributes_json"] = f'{{"{key}":"{value}"}}'
        pq.write_table(pa.Table.from_pylist(rows, pq.read_schema(file)), tmp_path / "v1" / file.name)

    cli("migrate", tmp_path / "v1", tmp_path / "v2", "--memory", "64KB")
    for name in TABLES:
        migrated, direct = (pq.read_table(tmp_path / folder / f"{name}.parquet") for folder in ("v2", "direct"))
        assert migrated.to_pylist() == direct.to_pylist(), name


def rewrite(change):
    return lambda path: pq.write_table(change(pq.read_table(path)), path)


def replace(column, value):
    return rewrite(lambda t: t.drop_columns(column).append_column(column, pa.repeat(value, len(t))))


@pytest.mark.parametrize(
    ("name", "damage", "cause"),
    [
        ("spans", Path.unlink, "not a folder of Parquet tables"),
        ("links", Path.unlink, "no such file"),
        ("traces", lambda path: path.write_bytes(path.read_bytes()[:-20]), "parquet"),
        ("messages", lambda path: path.write_bytes(b"PAR1" + b"\xff" * 200 + path.read_bytes()[204:]), "messages"),
        ("spans", rewrite(lambda t: t.drop_columns("kind")), "column kind"),
        ("spans", rewrite(lambda t: t.append_column("mine", t["kind"])), "mine"),
        ("spans", rewrite(lambda t: t.append_column("session_id", t["kind"])), "at/v2 already"),
        ("spans", replace("raw_attributes_json", "{x"), "row 1"),
        ("spans", replace("trace_id", pa.scalar(None, pa.string())), "has nulls"),
        ("traces", replace("span_count", "many"), "span_count"),
        ("links", replace("spec_version", "v7"), "at/v7"),
    ],
)
def test_bad_input_is_named_and_nothing_is_written(cli, tmp_path, name, damage, cause):
    old = Path(shutil.copytree(SAMPLE / "at-v1", tmp_path / "old"))
    damage(old / f"{name}.parquet")
    error = cli("migrate", old, tmp_path / "new", status=1).stderr
    assert cause in error and f"{name}.parquet" in error
    assert not (tmp_path / "new").exists()


def test_does_not_overwrite_its_input(cli, tmp_path):
    old = shutil.copytree(SAMPLE / "at-v1", tmp_path / "old")
    assert "overwritten" in cli("migrate", old, old, status=1).stderr
