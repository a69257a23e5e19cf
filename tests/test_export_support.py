"""What the tests of export share: ways to write traces, and to read what was exported."""

import json

from opentelemetry.proto.collector.trace.v1.trace_service_pb2 import ExportTraceServiceRequest

APPLICATION = "550e8400-e29b-41d4-a716-446655440000"
EPOCH = 1_750_000_000_000_000_000
MS = 1_000_000


def encode(value):
    if isinstance(value, bool):
        return {"boolValue": value}
    if isinstance(value, int):
        return {"intValue": str(value)}
    if isinstance(value, float):
        return {"doubleValue": value}
    if isinstance(value, list):
        return {"arrayValue": {"values": [encode(item) for item in value]}}
    if isinstance(value, dict):
        return {"kvlistValue": {"values": attributes(value)}}
    return {"stringValue": value}


def attributes(values):
    return [{"key": key, "value": encode(value)} for key, value in values.items()]


def span(number, attrs, parent=None, trace=1, start=None, **fields):
    """A span of OTLP/JSON. Ids that are numbers become hex, and times are in milliseconds."""

    def spell(id, digits):
        return f"{id:0{digits}x}" if isinstance(id, int) else id

    start = EPOCH + round(MS * (10 * number if start is None else start))
    return {
        "traceId": spell(trace, 32),
        "spanId": spell(number, 16),
        "parentSpanId": spell(parent or "", 16),
        "name": "span",
        "startTimeUnixNano": str(start),
        "endTimeUnixNano": str(start + fields.pop("duration", 5) * MS),
        "attributes": attributes(attrs),
        **fields,
    }


def chat(messages, reply, **extra):
    """The attributes of a model call in OpenInference, from pairs of role and text."""
    attrs = {"openinference.span.kind": "LLM", "llm.model_name": "gpt-4o"}
    for i, (role, text) in enumerate(messages):
        attrs |= {f"llm.input_messages.{i}.message.role": role, f"llm.input_messages.{i}.message.content": text}
    attrs |= {"llm.output_messages.0.message.role": "assistant", "llm.output_messages.0.message.content": reply}
    return attrs | extra


def write(path, spans):
    """Write a request for each span. A span's "scope" is its instrumentation scope."""
    with path.open("w", encoding="utf-8") as file:
        for s in spans:
            scoped = {"scope": {"name": s.get("scope", "test")}, "spans": [s]}
            resource = {"attributes": attributes({"service.name": "shop"})}
            print(json.dumps({"resourceSpans": [{"resource": resource, "scopeSpans": [scoped]}]}), file=file)
    return path


def lines(path):
    return [json.loads(line) for line in path.read_bytes().splitlines()]


def decode(value):
    kind = value.WhichOneof("value")
    if kind == "array_value":
        return [decode(item) for item in value.array_value.values]
    if kind == "kvlist_value":
        return attrs_of(value.kvlist_value.values)
    return kind and getattr(value, kind)


def attrs_of(pairs):
    values = {pair.key: decode(pair.value) for pair in pairs}
    assert len(values) == len(pairs), "a key is there twice"
    return values


def spans_of(request):
    if isinstance(request, bytes):
        request = ExportTraceServiceRequest.FromString(request)
    return [s for resource in request.resource_spans for scope in resource.scope_spans for s in scope.spans]


def by_number(path):
    """The attributes of the spans in a protobuf file, by their ids as numbers."""
    return {int.from_bytes(s.span_id, "big"): attrs_of(s.attributes) for s in spans_of(path.read_bytes())}


def said(dataset):
    """A dataset's conversations, without their ids or their order."""
    return sorted(json.dumps([c["session_id"], c["tools"], c["messages"]]) for c in dataset.conversations())
