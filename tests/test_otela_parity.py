"""Our tables and tensors against otela's: cell for cell equal, but for the corrections in docs/corrections.md."""

import gzip
import json
import re

import numpy as np
import otela
import otlp
import pytest
import torch
from conftest import ROOT
from otlp import assistant, genai, openinference, result, span, user
from safetensors.torch import load_file

KEYS = {
    "spans": ("trace_id", "span_id"),
    "messages": ("trace_id", "span_id", "position"),
    "documents": ("trace_id", "span_id", "position"),
    "links": ("trace_id", "span_id", "linked_span_id"),
    "traces": ("trace_id",),
    "sessions": ("session_id",),
}
TOTALS = ("total_input_tokens", "total_output_tokens", "total_tokens")


def attributes_of(row):
    return json.loads(row["raw_attributes_json"] or "{}")


def correction(table, column, theirs, ours, span_row):
    """Name the correction that explains a cell, or None. span_row is our row of the cell's span, if it has one."""
    old, new = theirs[column], ours[column]
    if column == "raw_attributes_json":
        kept = attributes_of(ours)
        return "raw attributes" if all(k in kept and kept[k] == v for k, v in attributes_of(theirs).items()) else None
    if span_row and span_row["scope_name"] == "strands.telemetry.tracer" and (table == "messages" or "_text" in column):
        return "message events"
    if column in ("session_id", "session_turn") and old is None:
        return "sessions"
    if old is None:
        return "empty cells"
    if column == "status_code":
        return "status codes" if {"0": "UNSET", "1": "OK", "2": "ERROR"}.get(old) == new else None
    if column in ("status", "error_count"):
        return "status codes" if old in ("UNSET", 0) else None
    if column in TOTALS:
        return "token totals" if new < old else None
    if column in ("kind", "convention", "io_format"):
        known_now = old.lower() == "unknown" or new in ("EMBEDDING", "tool_call")
        return "kinds" if known_now else None
    if column == "input_text" and "tool.parameters" in attributes_of(ours):
        return "tool arguments" if new == attributes_of(ours)["input.value"] else None
    if column in ("input_text", "output_text") and re.search(r"\] (\n|$)", old):  # a message that otela found empty
        return "empty cells"
    return None


def compare(out, path):
    """Return the corrections that were needed."""
    theirs, needed = otela.load(path), set()
    spans = {(row["trace_id"], row["span_id"]): row for row in out.rows("spans")}
    for table, key in KEYS.items():
        assert out.table(table).schema.equals(theirs[table].schema)
        ours = {tuple(row[k] for k in key): row for row in out.rows(table)}
        old = {tuple(row[k] for k in key): row for row in theirs[table].to_pylist()}
        if added := set(ours) - set(old):
            needed.add({"messages": "empty cells", "sessions": "sessions"}[table])
            assert table != "messages" or all(k[2] > 0 or (*k[:2], 0) not in old for k in added)
        for k, row in old.items():
            span_row = spans.get(k[:2])
            if k not in ours:
                assert (table, span_row["scope_name"]) == ("messages", "strands.telemetry.tracer")
                continue
            for column in (c for c in row if row[c] != ours[k][c]):
                name = correction(table, column, row, ours[k], span_row)
                assert name, (table, column, row[column], ours[k][column])
                needed.add(name)
    return needed


def as_one_document(recording, path):
    """otela reads no JSON lines."""
    data = recording.read_bytes()
    lines = (gzip.decompress(data) if recording.suffix == ".gz" else data).splitlines()
    return otlp.write(path, {"resourceSpans": [r for line in lines for r in json.loads(line)["resourceSpans"]]})


# In google-adk-v1 otela gives a trace to its sub-agent's session, which the "sessions" correction below covers.
RECORDINGS = [
    path
    for path in sorted((ROOT / "testdata" / "wire").glob("*/traces.jsonl*"))
    if not path.parent.name.endswith(("-native", "adk-v1"))
]


@pytest.mark.parametrize("recording", RECORDINGS, ids=lambda path: path.parent.name)
def test_recordings(prepare, tmp_path, recording):
    path = as_one_document(recording, tmp_path / "traces.json")
    compare(prepare(path), path)


@pytest.mark.parametrize(("workload", "needed"), [("light", set()), ("agent", {"empty cells"})])
def test_workloads(prepare, workloads, workload, needed):
    assert compare(prepare(workloads / workload), workloads / workload) == needed


def assert_tensors_equal(out, expected):
    vocabulary = json.loads((out.path / "tensors" / "vocab.json").read_text("utf-8"))
    assert vocabulary == {name: table.vocab for name, table in expected.items()}
    for name, table in expected.items():
        shards = [load_file(path) for path in sorted(out.path.glob(f"tensors/{name}-*.safetensors"))]
        ours = {key: torch.cat([shard[key] for shard in shards]) for key in shards[0] if "structure." not in key}
        theirs = {f"numeric.{k}": v for k, v in table.numeric.items()}
        theirs |= {f"categorical.{k}": v for k, v in table.categorical.items()}
        torch.testing.assert_close(ours, theirs, rtol=0, atol=0, equal_nan=True)


@pytest.mark.parametrize("name", ["neo4j-genai-events.json", "neo4j-openinference.json"])
def test_the_neo4j_samples_need_no_correction(prepare, corpus, name):
    path = corpus / "otlp-json" / name
    out, theirs = prepare(path, "--tensor-tables", ",".join(KEYS)), otela.load(path)
    assert all(out.table(table).equals(theirs[table]) for table in KEYS)
    assert_tensors_equal(out, otela.to_tensors(theirs, table_names=tuple(KEYS)))


@pytest.mark.parametrize("dtype", ["float32", "float64", "float16", "bfloat16"])
def test_tensors_of_many_parts_and_shards(prepare, workloads, dtype):
    out = prepare(workloads / "agent", "--dtype", dtype, "--tensor-tables", ",".join(KEYS), "--shard-size", "64KiB")
    assert len(list(out.path.glob("tables/spans/*"))) > 1
    tables = {name: out.table(name) for name in KEYS}
    assert_tensors_equal(out, otela.to_tensors(tables, table_names=tuple(KEYS), dtype=getattr(torch, dtype)))
    shards = [load_file(path) for path in sorted(out.path.glob("tensors/spans-*"))]
    index = np.concatenate([shard["structure.trace_index"] for shard in shards])
    assert tables["traces"]["trace_id"].take(index).equals(tables["spans"]["trace_id"])


QUESTION, ANSWER = user("Q"), assistant("A")
AGENT = span({"gen_ai.operation.name": "invoke_agent", "gen_ai.usage.input_tokens": 5, "session.id": "main"})
CHAT, TWICE = {"gen_ai.operation.name": "chat"}, span()
TOOL = {"openinference.span.kind": "TOOL", "tool.parameters": '{"properties":{}}', "input.value": '{"q":1}'}
HISTORY = [("gen_ai.assistant.message", {"content": "Earlier"}), ("gen_ai.choice", {"message": "A"})]

# For each correction: spans, a table and a column, otela's cells, and ours.
CORRECTIONS = [
    ("status codes", [span(status={"code": 2})], "spans", "status_code", ["2"], ["ERROR"]),
    ("ids", [span(spanId="AB" * 8)], "spans", "span_id", ["AB" * 8], ["ab" * 8]),
    ("duplicate spans", [TWICE, TWICE], "traces", "span_count", [2], [1]),
    (
        "token totals",
        [AGENT, span(CHAT | {"gen_ai.usage.input_tokens": 5}, parent=AGENT)],
        "traces",
        TOTALS[0],
        [10],
        [5],
    ),
    (
        "sessions",
        [span({"session.id": "sub-agent"}, parent=AGENT), AGENT],
        "traces",
        "session_id",
        ["sub-agent"],
        ["main"],
    ),
    ("sessions", [span({"langsmith.metadata.thread_id": "t"})], "spans", "session_id", [None], ["t"]),
    ("kinds", [span({"mlflow.spanType": '"CHAT_MODEL"'})], "spans", "kind", ["UNKNOWN"], ["LLM"]),
    ("kinds", [span({"ai.operationId": "ai.embed", "ai.model.id": "m"})], "spans", "kind", ["LLM"], ["EMBEDDING"]),
    ("empty cells", [span(genai([QUESTION], ANSWER))], "messages", "content", [], ["Q", "A"]),
    (
        "empty cells",
        [span(openinference([result("c", "R")], ANSWER))],
        "messages",
        "tool_call_id",
        [None] * 2,
        ["c", None],
    ),
    ("message events", [span(CHAT, events=HISTORY)], "messages", "direction", ["output"] * 2, ["input", "output"]),
    ("tool arguments", [span(TOOL)], "spans", "input_text", ['{"properties":{}}'], ['{"q":1}']),
    (
        "raw attributes",
        [span({"gen_ai.operation.name": "invoke_workflow"})],
        "spans",
        "raw_attributes_json",
        [None],
        ['{"gen_ai.operation.name":"invoke_workflow"}'],
    ),
]


@pytest.mark.parametrize("case", CORRECTIONS, ids=lambda case: case[0])
def test_correction(prepare, tmp_path, case):
    _, spans, table, column, theirs, ours = case
    path = otlp.write(tmp_path / "traces.json", spans)
    assert otela.load(path)[table][column].to_pylist() == theirs
    assert prepare(path).table(table)[column].to_pylist() == ours


def test_the_manual_lists_the_corrections():
    rows = re.findall(r"^\| \*\*(.+?)\*\*", (ROOT / "docs" / "corrections.md").read_text("utf-8"), re.M)
    assert {row.lower() for row in rows} == {case[0] for case in CORRECTIONS}
