"""Small traces for the tests of the report and the card."""

import json
from pathlib import Path

DEMO = Path(__file__).resolve().parent.parent / "testdata" / "demo"


def say(role, text):
    return {"role": role, "parts": [{"type": "text", "content": text}]}


def use(name, arguments, call_id=None):
    return {"role": "assistant", "parts": [{"type": "tool_call", "id": call_id, "name": name, "arguments": arguments}]}


def result(text, call_id=None):
    return {"role": "tool", "parts": [{"type": "tool_call_response", "id": call_id, "response": text}]}


def call(*messages, tools=(), model="m", session=None, scope="app"):
    """A model call whose reply is the last message. With no messages, its content was not captured."""
    attributes = {"gen_ai.operation.name": "chat", "gen_ai.request.model": model, "session.id": session}
    if messages:
        attributes["gen_ai.input.messages"] = json.dumps(messages[:-1])
        attributes["gen_ai.output.messages"] = json.dumps(messages[-1:])
    if tools:
        attributes["gen_ai.tool.definitions"] = json.dumps([{"type": "function", **tool} for tool in tools])
    return scope, [{"key": key, "value": {"stringValue": value}} for key, value in attributes.items() if value]


def write(path, calls):
    """Write each call as a trace of its own."""
    with path.open("w") as file:
        for n, (scope, attributes) in enumerate(calls, 1):
            times = {"startTimeUnixNano": str(n * 10**9), "endTimeUnixNano": str(n * 10**9 + 1)}
            span = {"traceId": f"{n:032x}", "spanId": f"{n:016x}", "name": "chat", "attributes": attributes, **times}
            spans = {"scope": {"name": scope}, "spans": [span]}
            print(json.dumps({"resourceSpans": [{"scopeSpans": [spans]}]}), file=file)
    return path
