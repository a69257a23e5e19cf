"""Exported agentlogs, judged by Shadow's own SDK."""

import json
from pathlib import Path

import pytest
from shadow import _core
from shadow.importers.otel import otel_to_agentlog
from test_export_round_trip import Agent
from test_export_support import by_number, chat, lines, span, write


@pytest.fixture
def export(cli, tmp_path):
    def run(source, format="agentlog", name="out"):
        cli("export", source, "--format", format, "--out", tmp_path / name)
        return tmp_path / name

    return run


def check(path):
    """Return the records of a file, which must follow the rules of Shadow's spec."""
    records, seen = lines(path), set()
    assert len(_core.parse_agentlog(path.read_bytes())) == len(records)
    assert (records[0]["kind"], records[0]["parent"]) == ("metadata", None)
    for before, record in zip([None, *records], records, strict=False):
        assert record["id"] == _core.content_id(record["payload"])
        assert before is None or (record["parent"] in seen and record["ts"] >= before["ts"])
        opener = {"chat_response": "chat_request", "tool_result": "tool_call"}.get(record["kind"])
        assert opener is None or (before["kind"], before["id"]) == (opener, record["parent"])
        seen.add(record["id"])
    return records


def test_random_sessions_have_right_ids(export, tmp_path):
    agent = Agent(99)
    for session in range(40):
        agent.session(str(session))
    assert len(check(export(write(tmp_path / "in", agent.spans)))) > 200


def test_recordings_of_real_sdks_have_right_ids(export):
    wire = Path(__file__).resolve().parent.parent / "testdata" / "wire"
    assert len(check(export(wire))) > 500


def test_numbers_and_keys_are_canonical(export, tmp_path):
    numbers = "[1.0, -0.0, -0, 1e21, 1.5e-7, 0.1, 9223372036854775807, -9223372036854775808, 1E2]"
    arguments = f'{{"n": {numbers}, "\U0001f600": 1, "\uff5e": 2, "e\u0301": "\\b\\f\\u001f\x7f", "k": 1, "k": 2}}'
    tool = {"openinference.span.kind": "TOOL", "input.value": arguments, "output.value": "a" + "\u0301" * 70}
    assert check(export(write(tmp_path / "in", [span(1, tool)])))[1]["payload"]["arguments"]["k"] == 2


def test_mapping_in_both_directions(export, tmp_path):
    call = "llm.output_messages.0.message.tool_calls.0.tool_call."
    attrs = chat([("user", "Hi")], "Looking.") | {
        call + "id": "c1",
        call + "function.name": "find",
        call + "function.arguments": '{"q": 1}',
        "llm.invocation_parameters": '{"temperature": 0.5}',
        "llm.token_count.prompt": 7,
        "llm.token_count.completion": 2,
        "shadow.latency_ms": 1234,
    }
    tool = {"openinference.span.kind": "TOOL", "tool.name": "find", "input.value": '{"q":1}', "output.value": "none"}
    failed = span(4, {"gen_ai.operation.name": "chat"}, 1, status={"code": 2, "message": "overloaded"})
    spans = [span(1, {"gen_ai.operation.name": "invoke_agent"}), span(2, attrs, 1), span(3, tool, 1), failed]
    log = export(write(tmp_path / "in", spans))
    records = check(log)
    assert [(r["kind"], int(r["meta"]["otel_span_id"], 16)) for r in records] == [
        ("metadata", 1), ("chat_request", 2), ("chat_response", 2), ("tool_call", 3), ("tool_result", 3),
        ("chat_request", 4), ("error", 4),
    ]  # fmt: skip
    assert {r["meta"]["trace_id"] for r in records} == {f"{1:032x}"}
    assert records[1]["ts"] == "2025-06-15T15:06:40.020Z"
    use = {"type": "tool_use", "id": "c1", "name": "find", "input": {"q": 1}}
    assert [r["payload"] for r in records[1:5]] == [
        {"model": "gpt-4o", "messages": [{"role": "user", "content": "Hi"}], "params": {"temperature": 0.5}},
        {
            "model": "gpt-4o",
            "content": [{"type": "text", "text": "Looking."}, use],
            "stop_reason": "tool_use",
            "usage": {"input_tokens": 7, "output_tokens": 2, "thinking_tokens": 0},
            "latency_ms": 1234,
        },
        {"tool_name": "find", "tool_call_id": "c1", "arguments": {"q": 1}},
        {"tool_call_id": "c1", "output": "none", "is_error": False, "latency_ms": 5},
    ]
    assert records[6]["payload"]["message"] == "overloaded"

    back = by_number(export(log, "otlp-proto", "back"))
    assert [back[n]["gen_ai.operation.name"] for n in (1, 2, 3)] == ["invoke_agent", "chat", "execute_tool"]
    assert (back[2]["shadow.latency_ms"], back[3]["shadow.latency_ms"]) == (1234, 5)
    assert (back[2]["gen_ai.request.temperature"], back[2]["gen_ai.usage.input_tokens"]) == (0.5, 7)
    assert [r["id"] for r in check(export(log, name="again"))[:5]] == [r["id"] for r in records[:5]]

    imported = otel_to_agentlog(json.loads(export(log, "otel-genai", "back.json").read_text()))
    response = next(r["payload"] for r in imported if r["kind"] == "chat_response")
    assert (response["latency_ms"], response["content"][0]) == (1234, {"type": "text", "text": "Looking."})
