"""Small OTLP/JSON traces, written by hand in the tests."""

import itertools
import json

START = 1_790_000_000_000_000_000
_ids = itertools.count(1)


def value(v):
    if isinstance(v, bool):
        return {"boolValue": v}
    if isinstance(v, int):
        return {"intValue": str(v)}
    if isinstance(v, float):
        return {"doubleValue": v}
    if isinstance(v, list):
        return {"arrayValue": {"values": [value(item) for item in v]}}
    if isinstance(v, dict):
        return {"kvlistValue": {"values": attributes(v)}}
    return {"stringValue": v}


def attributes(values):
    return [{"key": k, "value": value(v)} for k, v in values.items()]


def span(attrs=None, *, trace=1, parent=None, name="span", at=None, ms=1, events=(), **fields):
    """Return a span that starts `at` milliseconds in. By default each starts after the one made before it."""
    n = next(_ids)
    start = START + (10 * n if at is None else at) * 10**6
    return {
        "traceId": f"{trace:032x}",
        "spanId": f"{n:016x}",
        "parentSpanId": parent["spanId"] if parent else "",
        "name": name,
        "startTimeUnixNano": str(start),
        "endTimeUnixNano": str(start + ms * 10**6),
        "attributes": attributes(attrs or {}),
        "events": [{"name": name, "attributes": attributes(attrs)} for name, attrs in events],
        **fields,
    }


def user(text):
    return {"role": "user", "content": text}


def system(text):
    return {"role": "system", "content": text}


def assistant(text="", *calls, **more):
    """Each call is (id, name, arguments)."""
    made = [{"id": i, "type": "function", "function": {"name": n, "arguments": a}} for i, n, a in calls]
    return {"role": "assistant", "content": text, **({"tool_calls": made} if made else {}), **more}


def result(call_id, text):
    return {"role": "tool", "content": text, "tool_call_id": call_id}


def tool(name):
    schema = {"type": "object", "properties": {"q": {"type": "string"}}}
    return {"type": "function", "function": {"name": name, "description": f"Runs {name}.", "parameters": schema}}


def genai(request, reply, tools=(), session=None, finish="stop"):
    """Return the attributes of a model call in current OTel GenAI."""

    def parts(m):
        if m["role"] == "tool":
            return [{"type": "tool_call_response", "id": m["tool_call_id"], "response": m["content"]}]
        found = [{"type": "reasoning", "content": m["reasoning_content"]}] if "reasoning_content" in m else []
        found += [{"type": "text", "content": m["content"]}] if m["content"] else []
        return found + [{"type": "tool_call", "id": c["id"], **c["function"]} for c in m.get("tool_calls", [])]

    return {
        "gen_ai.operation.name": "chat",
        "gen_ai.request.model": "model",
        "gen_ai.input.messages": json.dumps([{"role": m["role"], "parts": parts(m)} for m in request]),
        "gen_ai.output.messages": json.dumps([{"role": "assistant", "parts": parts(reply), "finish_reason": finish}]),
        **({"gen_ai.tool.definitions": json.dumps(list(tools))} if tools else {}),
        **({"gen_ai.conversation.id": session} if session else {}),
    }


def openinference(request, reply):
    attrs = {"openinference.span.kind": "LLM"}
    for side, messages in (("input", request), ("output", [reply])):
        for i, m in enumerate(messages):
            key = f"llm.{side}_messages.{i}.message."
            attrs |= {key + field: m[field] for field in ("role", "content", "tool_call_id") if m.get(field)}
            for j, c in enumerate(m.get("tool_calls", [])):
                attrs[f"{key}tool_calls.{j}.tool_call.id"] = c["id"]
                attrs |= {f"{key}tool_calls.{j}.tool_call.function.{k}": v for k, v in c["function"].items()}
    return attrs


def chat(messages, *, tools=(), session=None, **where):
    """Return a span for each assistant message, as an agent that resends its history would make them."""
    replies = [i for i, m in enumerate(messages) if m["role"] == "assistant"]
    return [span(genai(messages[:i], messages[i], tools, session), **where) for i in replies]


def request(spans, scope="test", service="agent"):
    resource = {"attributes": attributes({"service.name": service})}
    return {"resourceSpans": [{"resource": resource, "scopeSpans": [{"scope": {"name": scope}, "spans": spans}]}]}


def write(path, *requests):
    """Write a line for each request, or list of spans."""
    lines = [json.dumps(request(r) if isinstance(r, list) else r) + "\n" for r in requests]
    path.write_text("".join(lines), "utf-8")
    return path


def plain(conversation):
    """Return a conversation's messages as (role, content, weight)."""
    return [(m["role"], m["content"], m.get("weight")) for m in conversation["messages"]]
