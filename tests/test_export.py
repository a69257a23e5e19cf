"""The export command: its options, its output, and OTLP."""

import hashlib
import json
import subprocess

import pytest
from test_export_support import APPLICATION, attributes, attrs_of, by_number, chat, lines, said, span, spans_of, write

FORMATS = ["otlp-json", "otlp-proto", "agentlog", "fiddler", "interactions"]
HELLO = chat([("system", "Be brief."), ("user", "Hi")], "Hello")


@pytest.fixture
def export(cli, tmp_path):
    def run(spans, *flags, format="otlp-proto"):
        out = tmp_path / "out"
        source = write(tmp_path / "in.jsonl", spans)
        run.summary = cli(
            "export", source, "--format", format, "-o", out, "--application-id", APPLICATION, *flags
        ).stdout
        return out

    return run


def test_messages_are_in_current_genai_attributes(export):
    call = "llm.output_messages.0.message.tool_calls.0.tool_call."
    attrs = HELLO | {
        call + "id": "c1",
        call + "function.name": "find",
        call + "function.arguments": '{"q": 1.50}',
        "llm.tools.0.tool.json_schema": '{"name": "find", "description": "Finds.", "parameters": {"type": "object"}}',
        "llm.invocation_parameters": '{"temperature": 0.5}',
        "llm.finish_reason": "tool_calls",
        "llm.token_count.prompt": 7,
        "region": "eu",
    }
    tool = {"openinference.span.kind": "TOOL", "tool.name": "find", "input.value": '{"q": 1}', "output.value": "none"}
    got = by_number(export([span(1, attrs | {"session.id": "s"}), span(2, tool, 1)]))
    assert attrs.items() <= got[1].items()
    assert json.loads(got[1]["gen_ai.input.messages"]) == [
        {"role": "system", "parts": [{"type": "text", "content": "Be brief."}]},
        {"role": "user", "parts": [{"type": "text", "content": "Hi"}]},
    ]
    assert got[1]["gen_ai.output.messages"] == (
        '[{"role":"assistant","parts":[{"type":"text","content":"Hello"},'
        '{"type":"tool_call","id":"c1","name":"find","arguments":{"q":1.50}}],"finish_reason":"tool_call"}]'
    )
    assert json.loads(got[1]["gen_ai.tool.definitions"]) == [
        {"type": "function", "name": "find", "description": "Finds.", "parameters": {"type": "object"}}
    ]
    names = ["operation.name", "request.model", "request.temperature", "usage.input_tokens", "conversation.id"]
    assert [got[1]["gen_ai." + name] for name in names] == ["chat", "gpt-4o", 0.5, 7, "s"]
    names = ["operation.name", "tool.name", "tool.call.arguments", "tool.call.result"]
    assert [got[2]["gen_ai." + name] for name in names] == ["execute_tool", "find", '{"q": 1}', "none"]


def test_ids_become_valid_and_the_recorded_ones_are_kept(export):
    spans = [span("root", {}, None, "run 1", 0), span("child", {}, "root", "run 1", 0), span(3, {}, trace="ab" * 8)]
    root, child, short = spans_of(export(spans).read_bytes())
    assert root.trace_id == child.trace_id == hashlib.sha256(b"run 1").digest()[:16]
    assert root.span_id == child.parent_span_id == hashlib.sha256(b"root").digest()[:8]
    assert attrs_of(child.attributes) == {"otela_prep.trace_id": "run 1", "otela_prep.span_id": "child"}
    assert short.trace_id.hex() == "00" * 8 + "ab" * 8
    assert "3  ids_changed" in export.summary


def test_where_keeps_chosen_calls_and_the_rest_of_their_traces(export, tmp_path):
    other = chat([("user", "Why?")], "Because.", **{"llm.model_name": "small"})
    tool = {"openinference.span.kind": "TOOL"}
    spans = [span(1, {}), span(2, other, 1), span(3, tool, 2), span(4, HELLO, 1), span(5, other, trace=2)]
    (tmp_path / "config.yaml").write_text("tags: {greeting: 'reply == \"Hello\"'}")
    out = export(spans, "--where", '"greeting" in tags', "--config", tmp_path / "config.yaml")
    root, run, call = spans_of(out.read_bytes())
    assert [s.span_id[-1] for s in (root, run, call)] == [1, 3, 4]
    assert run.parent_span_id == root.span_id
    assert attrs_of(call.attributes)["tag.tags"] == ["greeting"]
    assert "2  filtered_spans" in export.summary


def test_scores_choose_calls_and_are_exported(export, tmp_path):
    scores = tmp_path / "scores.csv"
    scores.write_text(f"span_id,name,value\n{2:016x},good,1\n")
    out = export([span(1, HELLO), span(2, HELLO, trace=2)], "--scores", scores, "--where", "scores.good > 0")
    (call,) = spans_of(out.read_bytes())
    assert attrs_of(call.events[0].attributes)["gen_ai.evaluation.score.value"] == 1


@pytest.mark.parametrize("name", FORMATS)
def test_redaction_reaches_every_place(export, name):
    secret, address = "zq81" + "Xv77pLm20aaQ", "ann@example.com"
    text = f"use {secret} for {address}"
    event = {"name": text, "attributes": attributes({"note": text, "list": [text]})}
    link = {"traceId": "1" * 32, "spanId": "1" * 16, "attributes": attributes({"note": text})}
    tool = {"openinference.span.kind": "TOOL", "input.value": json.dumps({"q": text}), "output.value": text}
    spans = [
        span(1, chat([("user", text)], text, **{"session.id": address, "tag.tags": [text]}), events=[event]),
        span(2, tool, 1, name=text, links=[link], status={"code": 2, "message": text}),
        span(3, {"api_key": secret, "metadata": {"owner": address}}, 1),
    ]
    plain = export(spans, format=name).read_bytes()
    assert secret.encode() in plain and address.encode() in plain
    redacted = export(spans, "--redact", "pii", format=name).read_bytes()
    assert secret.encode() not in redacted and address.encode() not in redacted and b"[REDACTED:" in redacted


@pytest.mark.parametrize("name", ["otlp-json", "agentlog"])
def test_redacted_sessions_stay_apart_and_still_fold(export, prepare, name):
    first = [("user", "I am a@example.com")]
    second = [*first, ("assistant", "Hello"), ("user", "Write to b@example.com")]
    spans = [
        span(1, chat(first, "Hello", **{"session.id": "a@example.com"}), trace=1),
        span(2, {"note": "b@example.com"} | chat(second, "Done", **{"session.id": "a@example.com"}), trace=2),
        span(3, chat([("user", "Hi")], "Hello", **{"session.id": "c@example.com"}), trace=3),
    ]
    conversations = prepare(export(spans, "--redact", "pii", format=name)).conversations()
    assert [len(c["messages"]) for c in conversations] == [4, 2]
    assert len({c["session_id"] for c in conversations}) == 2


def test_requests_are_bounded_lines_or_one_document(cli, prepare, tmp_path):
    source = write(tmp_path / "in", [span(n, chat([("user", str(n) * 50_000)], "Yes"), trace=n) for n in range(1, 30)])
    for name in ("a.jsonl", "a.json"):
        cli("export", source, "--format", "otel", "--out", tmp_path / name)
    sizes = [len(line) for line in (tmp_path / "a.jsonl").read_bytes().splitlines()]
    assert len(sizes) > 3 and max(sizes) < 1 << 20
    (document,) = lines(tmp_path / "a.json")
    assert document["resourceSpans"] == [r for line in lines(tmp_path / "a.jsonl") for r in line["resourceSpans"]]
    assert said(prepare(tmp_path / "a.json")) == said(prepare(source))
    piped = cli("export", "-", "--format", "otel-genai", "--out", "-", input=source.read_text())
    assert piped.stdout == (tmp_path / "a.jsonl").read_text() and "29 traces" in piped.stderr


def test_rejects_are_named_and_a_failure_leaves_the_file(cli, tmp_path):
    source = write(tmp_path / "in.jsonl", [span(1, HELLO)])
    source.write_text(source.read_text() + '{"resourceSpans": [{"scopeS')
    out = tmp_path / "out.jsonl"
    out.write_text("before")
    assert "in.jsonl:2:" in cli("export", source, "--format", "otel", "-o", out, "--strict", status=1).stderr
    assert out.read_text() == "before"
    assert "in.jsonl:2:" in cli("export", source, "--format", "otel", "-o", out, status=3).stderr
    assert len(lines(out)) == 1
    assert "one of the inputs" in cli("export", tmp_path, "--format", "otel", "-o", source, status=1).stderr
    assert sorted(path.name for path in tmp_path.iterdir()) == ["in.jsonl", "out.jsonl"]


def test_a_closed_pipe_leaves_no_work_folder(binary, tmp_path):
    source = write(tmp_path / "in.jsonl", [span(1, chat([("user", "x" * 500_000)], "Yes"))])
    command = [binary, "export", source, "--format", "otel", "--out", "-", "--work-dir", tmp_path]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL) as process:
        process.stdout.close()
    assert process.returncode == 1 and list(tmp_path.iterdir()) == [source]


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("--out x", "--format is needed"),
        ("--format zipkin --out x", "choose from agentlog"),
        ("--format otel", "either --out"),
        ("--format otel --out x --endpoint http://127.0.0.1:1", "either --out"),
        ("--format otel --out .", "is a folder"),
        ("--format otel --endpoint localhost", "takes a URL"),
        ("--format agentlog --endpoint http://127.0.0.1:1", "takes OTLP"),
        ("--format fiddler --out x", "--application-id"),
        ("--format otel --out x --redact all", "--redact cannot be"),
        ("--format otel --out x --where modle", 'did you mean "model"'),
    ],
)
def test_wrong_usage(cli, tmp_path, flags, message):
    assert message in cli("export", "in.jsonl", *flags.split(), status=2, cwd=tmp_path).stderr
    assert not list(tmp_path.iterdir())


def test_interactions(export):
    call = HELLO | {"llm.token_count.prompt": 7, "llm.token_count.completion": 2, "tag.tags": ["beta"]}
    tool = {"openinference.span.kind": "TOOL", "tool.name": "find", "input.value": '{"q": 1}'}
    spans = [
        span(1, {"session.id": "s"}, name="turn", duration=100),
        span(2, call, 1, duration=20, scope="framework"),
        span(3, call, 2),
        span(4, tool, 99, status={"code": 2}),
        span(4, tool, 1, start=50),
        span(6, {}, trace=2),
        span(7, {"session.id": "s"}, trace=3),
    ]
    first, *rest = lines(export(spans, format="interactions"))
    assert [(int(i["id"], 16), i["group_id"]) for i in (first, *rest)] == [(1, "s"), (3, "s"), (2, None)]
    assert (first["name"], first["duration_ns"], first["tags"]["status"]) == ("turn", 100_000_000, "error")
    root, layer, step, orphan, clash = first["steps"]
    assert {(s["interaction_id"], s["group_id"]) for s in first["steps"]} == {(first["id"], "s")}
    assert step["input_messages"] == [{"role": "system", "content": "Be brief."}, {"role": "user", "content": "Hi"}]
    assert step["output_messages"] == [{"role": "assistant", "content": "Hello"}]
    assert step["usage"] == {"input_tokens": 7, "output_tokens": 2, "total_tokens": 9} and "usage" not in layer
    assert (step["tags"], step["raw"]) == ({"status": "ok", "span_kind": "llm", "beta": "true"}, call)
    assert (orphan["parent_step_id"], orphan["metadata"]["recorded_parent_id"]) == (None, f"{99:016x}")
    assert (clash["id"], clash["parent_step_id"], clash["input_data"]) == (orphan["id"] + "_2", root["id"], {"q": 1})
    assert "1  parent_missing" in export.summary and "1  span_id_clash" in export.summary
