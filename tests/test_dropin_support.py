"""Small traces in OTLP/JSON, and otela's command."""

import json
import subprocess
import sys
from pathlib import Path

DAY = 86_400 * 10**9
START = 20_000 * DAY  # 2024-10-04
TABLES = ["spans", "messages", "documents", "links", "traces", "sessions"]


def trace_id(number):
    return f"{number:032x}"


def span_id(number):
    return f"{number:016x}"


def attributes(values):
    def typed(value):
        kind = {str: "stringValue", int: "intValue", float: "doubleValue", bool: "boolValue"}[type(value)]
        return {kind: str(value) if type(value) is int else value}

    return [{"key": key, "value": typed(value)} for key, value in values.items() if value is not None]


def span(trace, number, name, values=(), *, parent=None, at=(0, 1), kind=None, error=None, service="shop", **more):
    """An OpenInference span. at is its start and end, in nanoseconds after START."""
    result = {"traceId": trace_id(trace), "spanId": span_id(number), "name": name, "service": service, **more}
    result["attributes"] = attributes({"openinference.span.kind": kind, **dict(values)})
    if parent:
        result["parentSpanId"] = span_id(parent)
    if at:
        result |= {"startTimeUnixNano": str(START + at[0]), "endTimeUnixNano": str(START + at[1])}
    if error:
        result["status"] = {"code": "STATUS_CODE_ERROR", "message": error}
    return result


def messages(side, *turns):
    """The attributes of turns, each (role, content) and then a tool call's id, or a list of (id, name, arguments)."""
    values = {}
    for i, (role, content, *rest) in enumerate(turns):
        prefix = f"llm.{side}_messages.{i}.message"
        values |= {f"{prefix}.role": role, f"{prefix}.content": content}
        if role == "tool":
            values[f"{prefix}.tool_call_id"] = rest[0]
        elif rest:
            for j, call in enumerate(rest[0]):
                keys = (
                    f"{prefix}.tool_calls.{j}.tool_call.{key}" for key in ("id", "function.name", "function.arguments")
                )
                values |= dict(zip(keys, call, strict=True))
    return values


def request(spans):
    return json.dumps(
        {
            "resourceSpans": [
                {
                    "resource": {"attributes": attributes({"service.name": one["service"]})},
                    "scopeSpans": [
                        {"scope": {"name": "tests"}, "spans": [{k: v for k, v in one.items() if k != "service"}]}
                    ],
                }
                for one in spans
            ]
        }
    )


def write(path, spans):
    path.write_text(request(spans), "utf-8")
    return path


def plain_spans():
    """Rows for every table, on all of which otela is right, in the order that both tools give them."""
    text = 'hé "x",\r\n😀\x7f\x01\t\\ \u2028'
    scores = [1.0, -0.0, 0.25, 1e-5, 1e-6, 1.5e-7, 1e9, 1e10, 123456789012.5, 1e16, 1e21, 1e-100]
    documents = {}
    for i, score in enumerate(scores):
        prefix = f"retrieval.documents.{i}.document"
        documents |= {f"{prefix}.id": f"d{i}", f"{prefix}.content": text, f"{prefix}.score": score}
    call = {"llm.model_name": "m", "llm.token_count.prompt": 3, "llm.token_count.completion": 4}
    call |= {"llm.token_count.total": 7, "big": 2**62 + 1, "ratio": 1.0, "on": True}
    call |= messages("input", ("system", "=1+1"), ("user", text)) | messages("output", ("assistant", "ok"))
    link = [{"traceId": trace_id(9), "spanId": span_id(9)}]
    return [
        span(1, 2, "chat", call, parent=1, at=(10, 20), kind="LLM"),
        span(1, 3, "find", documents, parent=1, at=(20, 30), kind="RETRIEVER"),
        span(1, 1, "root", {"session.id": "s", "agent.name": "clerk"}, at=(0, 50), kind="AGENT", links=link),
        span(2, 1, "run", {"session.id": "s", "tool.name": "zip"}, at=(60, 70), kind="TOOL", error="no, really"),
        span(3, 1, "run", {"tool.name": "add", "input.value": text}, at=(5, 6), kind="TOOL", service="bänk"),
        span(3, 2, "run", {"tool.name": "zip"}, parent=1, at=None, kind="TOOL"),
        span(3, 3, "run", {"tool.name": "zip"}, parent=1, at=(5, 6), kind="TOOL"),
    ]


def run_otela(*args, **options):
    command = [Path(sys.executable).with_name("otela"), *map(str, args)]
    return subprocess.run(command, capture_output=True, encoding="utf-8", check=True, **options)
