"""Sending: to our own listener, and to a mock that holds requests to Fiddler's documented rules."""

import gzip
import json
import os
import re
import signal
import subprocess
import threading
from http.server import BaseHTTPRequestHandler, HTTPServer

import pytest
from opentelemetry.proto.collector.trace.v1 import trace_service_pb2 as service
from test_export_support import APPLICATION, attrs_of, by_number, chat, said, span, spans_of, write

TOKEN = "only-a-test-token"
MESSAGES = [
    ("system", "You are a helpful assistant."),
    ("user", "What is the capital of France?"),
    ("assistant", "Paris."),
    ("user", "And Germany?"),
]


def check_fiddler_rules(path, headers, body):
    assert path == "/v1/traces"
    assert (headers["Content-Type"], headers["Content-Encoding"]) == ("application/x-protobuf", "gzip")
    assert headers["fiddler-application-id"] == APPLICATION
    request = service.ExportTraceServiceRequest.FromString(gzip.decompress(body))
    assert all(attrs_of(r.resource.attributes)["application.id"] == APPLICATION for r in request.resource_spans)
    for s in spans_of(request):
        attrs = attrs_of(s.attributes)
        assert (len(s.trace_id), len(s.span_id)) == (16, 8) and len(s.parent_span_id) in (0, 8) and s.kind > 0
        assert attrs["fiddler.span.type"] in ("llm", "tool", "chain", "agent") and "application.id" not in attrs
        assert all(isinstance(value, str | int | float) for value in attrs.values())
        assert all(
            isinstance(value, int) for key, value in attrs.items() if re.fullmatch(r"gen_ai\.usage\..*_tokens", key)
        )
        assert ("gen_ai.agent.name" in attrs) == ("gen_ai.agent.id" in attrs)
    return spans_of(request)


class Fiddler(BaseHTTPRequestHandler):
    def do_POST(self):
        body = self.rfile.read(int(self.headers["Content-Length"]))
        status, answer = self.server.answers.pop(0) if self.server.answers else (200, b"")
        try:
            assert self.headers["Authorization"] == f"Bearer {TOKEN}", f"bad token {self.headers['Authorization']}"
            spans = check_fiddler_rules(self.path, self.headers, body)
            self.server.spans += spans if status == 200 else []
        except AssertionError as error:
            status, answer = 400, str(error).encode()
        self.send_response(status)
        self.send_header("Content-Length", str(len(answer)))
        self.end_headers()
        self.wfile.write(answer)

    def log_message(self, *args):
        pass


@pytest.fixture
def fiddler(cli):
    with HTTPServer(("127.0.0.1", 0), Fiddler) as server:

        def send(source, token=TOKEN, status=0):
            env = os.environ | {"FIDDLER_TOKEN": token, "FIDDLER_APPLICATION_ID": APPLICATION}
            url = f"http://127.0.0.1:{server.server_port}"
            return cli("export", source, "--format", "fiddler", "--endpoint", url, env=env, status=status)

        server.spans, server.answers, server.send = [], [], send
        threading.Thread(target=server.serve_forever, args=[0.01], daemon=True).start()
        yield server
        server.shutdown()


def test_fiddlers_mapping(fiddler, cli, tmp_path):
    own = {"region": "us-west", "custom_attributes": json.dumps({"confidence": 0.97, "internal": False, "ids": [1]})}
    call = chat(MESSAGES, "Berlin.", **{"llm.token_count.prompt": "12", "llm.provider": "openai"}, **own)
    agent = {"gen_ai.operation.name": "invoke_agent", "gen_ai.agent.name": "guide", "gen_ai.agent.id": "a1"}
    tool = {"tool_name": "find", "tool_input": "{}", "tool_output": "none", "application.id": "old"}
    apart = {
        "gen_ai.operation.name": "chat",
        "gen_ai.system_instructions": '[{"type": "text", "content": "Be brief."}]',
        "gen_ai.input.messages": '[{"role": "user", "parts": [{"type": "text", "content": "Hi"}]}]',
    }
    spans = [span(1, {"session.id": "s"}), span(2, agent, 1), span(3, call, 2, scope="framework"), span(4, call, 3)]
    spans += [
        span(5, tool, 2),
        span(6, agent | {"gen_ai.agent.name": "sub", "gen_ai.agent.id": ""}, 5),
        span(7, apart, 6),
    ]
    source = write(tmp_path / "in", spans)
    fiddler.send(source)
    got = {s.span_id[-1]: attrs_of(s.attributes) for s in fiddler.spans}
    assert [a["fiddler.span.type"] for a in got.values()] == ["chain", "chain", "chain", "llm", "tool", "chain", "llm"]
    assert [(a["gen_ai.agent.name"], a["gen_ai.agent.id"]) for a in got.values()] == 5 * [("guide", "a1")] + 2 * [
        ("sub", "sub")
    ]
    assert got[4] == {
        "fiddler.span.type": "llm",
        "gen_ai.llm.input.system": "You are a helpful assistant.",
        "gen_ai.llm.input.user": "And Germany?",
        "gen_ai.llm.context": "[system]: You are a helpful assistant.\n\n"
        "[user]: What is the capital of France?\n\n[assistant]: Paris.",
        "gen_ai.llm.output": "Berlin.",
        "gen_ai.request.model": "gpt-4o",
        "gen_ai.system": "openai",
        "gen_ai.usage.input_tokens": 12,
        "gen_ai.conversation.id": "s",
        "gen_ai.agent.name": "guide",
        "gen_ai.agent.id": "a1",
        "fiddler.span.user.region": "us-west",
        "fiddler.span.user.confidence": 0.97,
        "fiddler.span.user.internal": False,
        "fiddler.span.user.ids": "[1]",
    }
    assert "gen_ai.usage.input_tokens" not in got[3]
    assert [got[5]["gen_ai.tool." + name] for name in ("name", "input", "output")] == ["find", "{}", "none"]
    assert got[7]["gen_ai.llm.input.system"] == "Be brief." and "gen_ai.llm.context" not in got[7]
    cli("export", source, "--format", "fiddler", "--application-id", APPLICATION, "--out", tmp_path / "a.pb")
    assert by_number(tmp_path / "a.pb") == got


def test_fiddler_takes_real_sdks(fiddler, prepare, pytestconfig):
    wire = pytestconfig.rootpath / "testdata" / "wire"
    fiddler.send(wire)
    counts = prepare(wire).counts
    types = [attrs_of(s.attributes)["fiddler.span.type"] for s in fiddler.spans]
    assert (len(types), types.count("llm")) == (counts["spans"], counts["model_calls"])


def test_a_damaged_call_does_not_come_back_sound_from_fiddlers_form(cli, prepare, tmp_path):
    spans = [span(1, chat(MESSAGES, "Berlin.")), span(2, chat(MESSAGES, "Bonn."), trace=2, droppedAttributesCount=1)]
    image = {"llm.input_messages.3.message.contents.0.message_content.type": "image"}
    source = write(tmp_path / "in", [*spans, span(3, chat(MESSAGES, "Köln.", **image), trace=3)])
    cli("export", source, "--format", "fiddler", "--application-id", APPLICATION, "--out", tmp_path / "out")
    back = prepare(tmp_path / "out")
    assert said(back) == said(prepare(source)) and back.counts["trained_calls"] == 1


def test_retry_partial_success_and_refusal(fiddler, tmp_path):
    source = write(tmp_path / "in", [span(1, {}), span(2, {})])
    partial = service.ExportTraceServiceResponse(partial_success={"rejected_spans": 1, "error_message": "too\x1b old"})
    fiddler.answers = [(503, b""), (200, partial.SerializeToString())]
    done = fiddler.send(source, status=3)
    assert len(fiddler.spans) == 2
    assert "trying again" in done.stderr and "rejected 1 of 2 spans" in done.stderr and r"too\x1b old" in done.stderr
    done = fiddler.send(source, token="another-token", status=1)
    assert "bad token [hidden]" in done.stderr and "another-token" not in done.stderr + done.stdout


def test_our_own_listener(binary, cli, prepare, workloads, tmp_path):
    command = [binary, "collect", "--out", tmp_path / "got", "--port", "0", "--quiet"]
    env = os.environ | {"OTELA_PREP_COLLECT_TOKEN": TOKEN}
    with subprocess.Popen(command, stderr=subprocess.PIPE, text=True, env=env) as listener:
        try:
            url = listener.stderr.readline().split()[-1]
            send = ["export", workloads / "agent", "--format", "otlp-json", "--endpoint", url]
            assert "401" in cli(*send, status=1).stderr
            cli(*send, env=os.environ | {"OTEL_EXPORTER_OTLP_HEADERS": f"Authorization=Bearer%20{TOKEN}"})
        finally:
            listener.send_signal(signal.SIGINT)
    assert said(prepare(tmp_path / "got")) == said(prepare(workloads / "agent"))
