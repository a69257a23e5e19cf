"""Small traces whose every token is known, for the tests of the Python package."""

import json


def question(i):
    return f"What comes after {i}?" + " Please." * (i % 7)


def answer(i):
    return f"After {i} comes {i + 1}." + " Truly." * (i % 5)


def span(trace, number, attributes, parent=None, start=0, end=1000, name="chat"):
    return {
        "traceId": f"{trace + 1:032x}",
        "spanId": f"{number:016x}",
        "parentSpanId": f"{parent:016x}" if parent else "",
        "name": name,
        "startTimeUnixNano": str(1_700_000_000 * 10**9 + start),
        "endTimeUnixNano": str(1_700_000_000 * 10**9 + end),
        "attributes": [{"key": key, "value": {"stringValue": value}} for key, value in attributes.items()],
    }


def call(i, user, reply):
    attributes = {
        "openinference.span.kind": "LLM",
        "session.id": f"session-{i}",
        "llm.input_messages.0.message.role": "user",
        "llm.input_messages.0.message.content": user,
        "llm.output_messages.0.message.role": "assistant",
        "llm.output_messages.0.message.content": reply,
    }
    return span(i, 1, attributes)


def write_spans(folder, spans):
    folder.mkdir(parents=True, exist_ok=True)
    (folder / "traces.json").write_text(json.dumps({"resourceSpans": [{"scopeSpans": [{"spans": list(spans)}]}]}))
    return folder


def write_calls(folder, count):
    """Write traces that are each one question and its answer."""
    return write_spans(folder, (call(i, question(i), answer(i)) for i in range(count)))


def example(user, reply):
    """The ids and labels of one call under --tokenizer bytes, whose template is ChatML."""
    start, end = 256, 257
    prompt = [start, *b"user\n", *user.encode(), end, *b"\n", start, *b"assistant\n"]
    trained = [*reply.encode(), end]
    return prompt + trained, [-100] * len(prompt) + trained


def number(item):
    """Which of write_calls's an example of --tokenizer bytes is."""
    return int("".join(map(chr, item["input_ids"].tolist())).split("after ")[1].split("?")[0])
