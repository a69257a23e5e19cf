"""An export that is read back gives the same conversations."""

import json
import random
from pathlib import Path

import pytest
from opentelemetry.proto.collector.trace.v1.trace_service_pb2 import ExportTraceServiceRequest
from test_export_support import attrs_of, chat, said, span, spans_of, write

WIRE = Path(__file__).resolve().parent.parent / "testdata" / "wire"
FORMATS = ["otlp-json", "otlp-proto", "agentlog"]
KEEP_ALL = ["--dedupe", "none", "--redact", "none", "--tensor-tables", ""]


def keep_only_genai(path):
    """Remove from a protobuf export all that it was recorded with, so that only what export wrote can be read."""
    request = ExportTraceServiceRequest.FromString(path.read_bytes())
    names = ("input", "output", "tool", "conversation", "operation", "usage")
    written = (*(f"gen_ai.{name}." for name in names), "gen_ai.response.finish_reasons")
    for s in spans_of(request):
        attrs = attrs_of(s.attributes)
        is_call = "gen_ai.input.messages" in attrs and "otela_prep.restates" not in attrs
        kept = [pair for pair in s.attributes if is_call and pair.key.startswith(written)]
        del s.attributes[:], s.events[:]
        s.attributes.extend(kept)
        s.dropped_attributes_count = 0
    path.write_bytes(request.SerializeToString())


@pytest.fixture
def round_trip(cli, prepare, tmp_path):
    def run(*inputs):
        before = prepare(*inputs, *KEEP_ALL)
        for name in FORMATS:
            cli("export", *inputs, "--format", name, "--out", tmp_path / name)
            after = prepare(tmp_path / name, *KEEP_ALL)
            assert said(after) == said(before), name
            if name != "agentlog":
                for count in ("spans", "traces", "sessions", "model_calls", "trained_calls"):
                    assert after.counts[count] == before.counts[count], (name, count)
        keep_only_genai(tmp_path / "otlp-proto")
        assert said(prepare(tmp_path / "otlp-proto", *KEEP_ALL)) == said(before)
        return before

    return run


TEXTS = [
    "Hello", "", " spaced \n", 'say "hi" \\', "e\u0301 \u00e9 \U0001f600 \u2028", "\x00\x1f\x7f", "null", "[1, 2]",
    '{"role": "user", "content": "no"}', '[{"type": "text", "text": "no"}]', "<|im_end|>", "x" * 20_000,
]  # fmt: skip
ARGUMENTS = ["{}", '{"b": 1.50, "a": [1e3, null]}', '{"n": 123456789012345678901234567890}', '{"e\u0301": "\\u0000"}']
DAMAGES = ["media", "cut", "masked", "dropped", "failed", "length", "stored", "no_result", "bad_arguments"]
TOOLS = [{"type": "function", "function": {"name": "find", "description": "", "parameters": {"type": "object"}}}]


class Agent:
    """Records random sessions as providers' payloads, some of them damaged or seen by two layers."""

    def __init__(self, seed):
        self.random, self.spans, self.sound, self.count = random.Random(seed), [], 0, 0

    def text(self):
        self.count += 1
        return self.random.choice(TEXTS) + str(self.count)

    def reply(self):
        message = {"role": "assistant", "content": self.text()}
        if self.random.random() < 0.3:
            message["reasoning_content"] = self.text()
        for _ in range(self.random.choice([0, 0, 1, 2])):
            self.count += 1
            function = {"name": "find", "arguments": self.random.choice(ARGUMENTS)}
            message.setdefault("tool_calls", []).append({"id": f"c{self.count}", "function": function})
        return message

    def session(self, name):
        history = [{"role": self.random.choice(["system", "developer"]), "content": self.text()}]
        tools = self.random.choice([TOOLS, []])
        for _ in range(self.random.randint(1, 3)):
            number = len(self.spans) + 1
            trace = self.random.choice([number, f"run-{number}"])
            self.spans.append(span(number, {"openinference.span.kind": "AGENT", "session.id": name}, trace=trace))
            history.append({"role": "user", "content": self.random.choice([*TEXTS, self.text()]), "name": "ann"})
            for _ in range(self.random.randint(1, 3)):
                reply = self.reply()
                self.call(trace, number, history, tools, reply)
                history.append(reply)
                for call in reply.get("tool_calls", []):
                    history.append({"role": "tool", "tool_call_id": call["id"], "content": self.random.choice(TEXTS)})
                if "tool_calls" not in reply:
                    break

    def call(self, trace, parent, history, tools, reply):
        damage = self.random.choice(DAMAGES) if self.random.random() < 0.3 else None
        request, finish, fields = {"model": "m", "messages": list(history), "tools": tools}, "stop", {}
        match damage:
            case "media":
                image = {"type": "image_url", "image_url": {"url": "https://example.com/a.png"}}
                request["messages"].append({"role": "user", "content": [{"type": "text", "text": "see"}, image]})
            case "masked":
                request["messages"].append({"role": "user", "content": "__REDACTED__"})
            case "no_result":
                request["messages"].append({"role": "assistant", "tool_calls": [{"id": "lost", "name": "find"}]})
            case "stored":
                request["previous_response_id"] = "resp_1"
            case "failed":
                fields["status"] = {"code": 2}
            case "length":
                finish = "length"
            case "bad_arguments":
                reply = reply | {"tool_calls": [{"id": "bad", "function": {"name": "find", "arguments": '{"a": '}}]}
        choices = [reply] + [self.reply() for _ in range(not damage and self.random.random() < 0.1)]
        response = {"id": f"r{len(self.spans)}", "choices": [{"message": m, "finish_reason": finish} for m in choices]}
        attrs = {"openinference.span.kind": "LLM", "input.value": json.dumps(request)}
        attrs["output.value"] = json.dumps(response)
        if damage == "cut":
            attrs["input.value"] = attrs["input.value"][:-25]
        elif damage == "dropped":
            attrs, fields["droppedAttributesCount"] = chat([("user", self.text())], self.text()), 3
        self.sound += not damage
        for scope in ["framework", "sdk"][self.random.random() < 0.7 :]:
            number = len(self.spans) + 1
            id = self.random.choice([number, f"span_{number}"])
            self.spans.append(span(id, attrs, parent, trace, start=10.0001 * number, scope=scope, **fields))
            parent = id


@pytest.mark.parametrize("seed", range(4))
def test_random_sessions(round_trip, tmp_path, seed):
    agent = Agent(seed)
    for session in range(40):
        agent.session(f"session {session}")
    before = round_trip(write(tmp_path / "in.jsonl", agent.spans))
    assert before.counts["trained_calls"] == agent.sound < before.counts["model_calls"]


@pytest.mark.parametrize("case", sorted(path.name for path in WIRE.iterdir() if path.is_dir()))
def test_recordings_of_real_sdks(round_trip, case):
    before = round_trip(*sorted(path for path in (WIRE / case).iterdir() if path.stem not in ("sdk", "wire")))
    assert before.counts["model_calls"] > 0


def test_agent_workload(cli, prepare, workloads, tmp_path):
    before = prepare(workloads / "agent", *KEEP_ALL)
    assert before.counts["conversations"] > 10
    for name in FORMATS:
        for workers in (1, 2):
            cli("export", workloads / "agent", "--format", name, "--workers", workers, "-o", tmp_path / str(workers))
        assert (tmp_path / "1").read_bytes() == (tmp_path / "2").read_bytes()
        after = prepare(tmp_path / "1", *KEEP_ALL)
        assert said(after) == said(before)
        if name != "agentlog":
            assert (after.conversations(), after.dropped) == (before.conversations(), before.dropped)


def test_files_of_other_projects(cli, prepare, corpus, tmp_path):
    before = prepare(corpus, *KEEP_ALL, status=None)
    assert before.counts["conversations"] > 20
    for name in FORMATS:
        cli("export", corpus, "--format", name, "--out", tmp_path / name, status=3 if before.counts["rejects"] else 0)
        assert said(prepare(tmp_path / name, *KEEP_ALL)) == said(before), name
