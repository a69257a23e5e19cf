"""Write the conversation of conversation.json in every input format."""

# Like the tests that it serves, it has no annotations.
# ruff: noqa: ANN001, ANN002, ANN201, ANN202

import base64
import csv
import hashlib
import json
import uuid
from datetime import UTC, datetime, timedelta
from pathlib import Path

import pandas as pd
from opentelemetry import trace
from opentelemetry.sdk.trace import TracerProvider
from opentelemetry.sdk.trace.export import ConsoleSpanExporter, SimpleSpanProcessor

HERE = Path(__file__).parent
OUT = HERE / "traces"
TOOLS, MESSAGES = json.loads((HERE / "conversation.json").read_text("utf-8")).values()
TRACE = "4bf92f3577b34da6a3ce929d0e0e4736"
CALLS = (2, 4)  # each call is named for the message that it gave, and starts that many seconds after the root, 0
SPANS = (0, *CALLS)


def text(value):
    return json.dumps(value, ensure_ascii=False)


def write(name, *records):
    (OUT / name).write_text("".join(text(record) + "\n" for record in records), "utf-8")


def write_document(name, value):
    (OUT / name).write_text(json.dumps(value, indent=1) + "\n", "utf-8")


def span_id(n):
    return f"00f067aa0ba902b{n}"


def parent(n, spell=span_id):
    return spell(0) if n else None


def name(n):
    return "chat" if n else "agent"


def start(n):
    return datetime(2025, 1, 31, 14, 5, n, tzinfo=UTC)


def end(n):
    return start(n) + timedelta(seconds=0.5 if n else 5)


def nanos(time):
    return round(time.timestamp() * 1000) * 10**6


def request(n):
    return {"model": "m1", "messages": MESSAGES[:n], "tools": TOOLS}


def response(n):
    return {"choices": [{"message": MESSAGES[n]}], "usage": {"prompt_tokens": 10 * n}}


def gen_ai(n):
    if not n:
        return {"session.id": "s1"}
    return {
        "gen_ai.operation.name": "chat",
        "gen_ai.request.model": "m1",
        "gen_ai.usage.input_tokens": 10 * n,
        "gen_ai.tool.definitions": text(TOOLS),
        "gen_ai.input.messages": text(MESSAGES[:n]),
        "gen_ai.output.messages": text([MESSAGES[n]]),
    }


def phoenix():
    def message(m):
        flat = {f"message.{key}": value for key, value in m.items() if key != "tool_calls" and value}
        for call in m.get("tool_calls", []):
            function = {f"tool_call.function.{key}": value for key, value in call["function"].items()}
            flat["message.tool_calls"] = [{"tool_call.id": call["id"], **function}]
        return flat

    def row(n):
        ids = {"parent_id": parent(n), "context.span_id": span_id(n), "context.trace_id": TRACE}
        events = [{"name": "began", "timestamp": start(n), "attributes": {"n": n}}]
        own = {"name": name(n), "span_kind": "LLM" if n else "AGENT", "start_time": start(n), "end_time": end(n)}
        attributes = {
            "llm.model_name": "m1",
            "llm.token_count.prompt": 10 * n,
            "llm.tools": [{"tool.json_schema": text(tool)} for tool in TOOLS],
            "llm.input_messages": [message(m) for m in MESSAGES[:n]],
            "llm.output_messages": [message(MESSAGES[n])],
        }
        columns = {f"attributes.{key}": value for key, value in (attributes if n else gen_ai(n)).items()}
        return {**own, "status_code": "OK", "events": events, **ids, **columns}

    frame = pd.DataFrame(map(row, SPANS)).set_index("context.span_id", drop=False)
    frame.to_csv(OUT / "phoenix.csv")
    frame.to_json(OUT / "phoenix.jsonl", orient="records", lines=True, date_format="iso")
    frame.to_json(OUT / "phoenix.columns.json", date_format="iso")
    frame.reset_index(drop=True).to_parquet(OUT / "phoenix.parquet")
    pd.read_parquet(OUT / "phoenix.parquet").to_csv(OUT / "phoenix.numpy.csv")


def console():
    with (OUT / "console.python.txt").open("w", encoding="utf-8") as out:
        provider = TracerProvider()
        provider.add_span_processor(SimpleSpanProcessor(ConsoleSpanExporter(out=out)))
        tracer = provider.get_tracer("weather-app")
        root = tracer.start_span("agent", attributes=gen_ai(0), start_time=nanos(start(0)))
        for n in CALLS:
            context = trace.set_span_in_context(root)
            tracer.start_span("chat", context, attributes=gen_ai(n), start_time=nanos(start(n))).end(nanos(end(n)))
        root.end(nanos(end(0)))


def flat():
    def clickhouse(n):
        ids = {"TraceId": TRACE, "SpanId": span_id(n), "ParentSpanId": parent(n) or ""}
        times = {"Timestamp": f"{start(n):%F %T}.000000000", "Duration": str(nanos(end(n)) - nanos(start(n)))}
        return {**ids, **times, "SpanName": name(n), "SpanAttributes": {k: str(v) for k, v in gen_ai(n).items()}}

    def nested(n):
        times = {"timestamp": start(n).isoformat(), "duration": f"PT{(end(n) - start(n)).total_seconds()}S"}
        children = [] if n else [nested(call) for call in CALLS]
        own = {"span_id": span_id(n), "span_name": name(n), "span_attributes": gen_ai(n)}
        return {**own, **times, "child_spans": children}

    def jaeger(n):
        times = {"startTime": nanos(start(n)) // 1000, "duration": (nanos(end(n)) - nanos(start(n))) // 1000}
        references = [{"refType": "CHILD_OF", "traceID": TRACE, "spanID": span_id(0)}] if n else []
        tags = [{"key": key, "value": value} for key, value in gen_ai(n).items()]
        own = {"traceID": TRACE, "spanID": span_id(n).lstrip("0"), "operationName": name(n), "processID": "p1"}
        return {**own, **times, "references": references, "tags": tags}

    write("clickhouse.jsonl", *map(clickhouse, SPANS))
    write_document("nested.json", {"trace_id": TRACE, "spans": [nested(0)]})
    processes = {"p1": {"serviceName": "weather-app", "tags": []}}
    write_document(
        "jaeger.json", {"data": [{"traceID": TRACE, "spans": [*map(jaeger, SPANS)], "processes": processes}]}
    )


def langfuse():
    def observation(n):
        own = {"id": span_id(n), "traceId": TRACE, "parentObservationId": parent(n), "name": name(n)}
        own |= {"type": "GENERATION" if n else "SPAN", "startTime": start(n).isoformat(), "endTime": end(n).isoformat()}
        call = {"model": "m1", "input": request(n), "output": MESSAGES[n], "usageDetails": {"input": 10 * n}}
        return own | call if n else own

    score = {"name": "helpful", "value": 0.5, "dataType": "NUMERIC", "traceId": TRACE, "observationId": span_id(4)}
    own = {"id": TRACE, "timestamp": start(0).isoformat(), "sessionId": "s1", "htmlPath": "/"}
    write_document("langfuse.json", {**own, "observations": [*map(observation, SPANS)], "scores": [score]})
    write("langfuse.jsonl", score, *map(observation, SPANS), own)


def langsmith():
    def run_id(n):
        return str(uuid.UUID(TRACE[:-1] + str(n)))

    def halves(n):
        ids = {"id": run_id(n), "trace_id": run_id(0), "parent_run_id": parent(n, run_id), "session_id": "a project"}
        extra = {"metadata": {"thread_id": "s1"}, "invocation_params": {"model": "m1", "tools": TOOLS} if n else {}}
        post = {"name": name(n), "run_type": "llm" if n else "chain", "start_time": f"{start(n):%FT%T}", "extra": extra}
        yield {**ids, **post, "inputs": {"messages": MESSAGES[:n]}}
        outputs = response(n) if n else {}
        yield {"operation": "patch", **ids, "end_time": end(n).isoformat(), "outputs": outputs}

    feedback = {"run_id": run_id(4), "trace_id": run_id(0), "key": "helpful", "score": 0.5}
    write("langsmith.jsonl", *[half for n in SPANS for half in halves(n)], feedback)


def mlflow():
    def b64(n):
        return base64.b64encode(bytes.fromhex(span_id(n))).decode()

    def span(n):
        call = {"spanType": "CHAT_MODEL", "spanInputs": request(n), "spanOutputs": response(n)}
        attributes = {f"mlflow.{key}": text(value) for key, value in (call if n else {"spanType": "AGENT"}).items()}
        ids = {"trace_id": f"tr-{TRACE}", "span_id": b64(n), "parent_span_id": parent(n, b64)}
        times = {"start_time_unix_nano": nanos(start(n)), "end_time_unix_nano": nanos(end(n))}
        return {**ids, "name": name(n), **times, "attributes": attributes}

    score = {"assessment_name": "helpful", "span_id": span_id(4), "feedback": {"value": 0.5}}
    overridden = {**score, "feedback": {"value": 0}, "valid": False}
    info = {"trace_id": f"tr-{TRACE}", "trace_metadata": {"mlflow.trace.session": "s1"}}
    write_document(
        "mlflow.json", {"info": {**info, "assessments": [overridden, score]}, "data": {"spans": [*map(span, SPANS)]}}
    )


def agents():
    def span(n):
        call = {"model": "m1", "input": MESSAGES[:n], "output": [MESSAGES[n]], "usage": {"input_tokens": 10 * n}}
        data = {"type": "generation", **call, "tools": TOOLS} if n else {"type": "agent", "name": "agent"}
        ids = {"id": span_id(n), "trace_id": f"trace_{TRACE}", "parent_id": parent(n)}
        times = {"started_at": start(n).isoformat(), "ended_at": end(n).isoformat()}
        return {"object": "trace.span", **ids, **times, "span_data": data, "error": None}

    write("agents.jsonl", *map(span, SPANS), {"object": "trace", "id": f"trace_{TRACE}", "group_id": "s1"})


def agentlog():
    records = []

    def add(kind, time, payload):
        digest = hashlib.sha256(json.dumps(payload, sort_keys=True, separators=(",", ":"), ensure_ascii=False).encode())
        own = {"version": "0.1", "id": f"sha256:{digest.hexdigest()}", "kind": kind}
        own |= {"ts": f"{time:%FT%T.%f}"[:-3] + "Z", "parent": records[-1]["id"] if records else None}
        records.append({**own, "meta": {"session_id": "s1"}, "payload": payload})

    add("metadata", start(0), {"sdk": {"name": "shadow", "version": "0.1.0"}})
    use = {"type": "tool_use", "id": "call_1", "name": "weather", "input": {"city": "Zürich"}}
    for n, part in zip(CALLS, (use, {"type": "text", "text": MESSAGES[4]["content"]}), strict=True):
        add("chat_request", start(n), request(n))
        add("chat_response", end(n), {"model": "m1", "content": [part], "usage": {"input_tokens": 10 * n}})
    write("shadow.agentlog", *records)


def logs():
    def pair(n):
        own = {"session_id": "s1", "timestamp": start(n).isoformat(), "latency_ms": 500}
        return {**own, "request": request(n), "response": response(n)}

    write("pairs.jsonl", *map(pair, CALLS))
    with (OUT / "pairs.csv").open("w", encoding="utf-8", newline="") as out:
        rows = [[value if isinstance(value, str) else text(value) for value in pair(n).values()] for n in CALLS]
        csv.writer(out, lineterminator="\n").writerows([pair(2).keys(), *rows])
    write("log.openai.jsonl", {"session_id": "s1", "model": "m1", "tools": TOOLS, "messages": MESSAGES})
    values = [m["content"] or text({"name": "weather", "arguments": {"city": "Zürich"}}) for m in MESSAGES]
    speakers = ["system", "human", "function_call", "observation", "gpt"]
    turns = [{"from": speaker, "value": value} for speaker, value in zip(speakers, values, strict=True)]
    own = {"session_id": "s1", "model": "m1", "tools": text([tool["function"] for tool in TOOLS])}
    write_document("log.sharegpt.json", [{**own, "conversations": turns}])


if __name__ == "__main__":
    OUT.mkdir(exist_ok=True)
    for produce in (phoenix, console, flat, langfuse, langsmith, mlflow, agents, agentlog, logs):
        produce()
