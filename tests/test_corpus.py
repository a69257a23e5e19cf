"""Real trace files of other projects. The counts come from reading the files."""

import pytest

# spans, model calls, and those trained
OTLP = {
    "otlp-json/adk-tempo-batches.json": (86, 2, 2),  # each call has two spans
    "otlp-json/langsmith-otel-tools.json": (1, 1, 1),
    "otlp-json/neo4j-genai-events.json": (7, 2, 2),
    "otlp-json/neo4j-openinference.json": (6, 2, 2),
    "otlp-json/oi-js-openai-embeddings.json": (1, 0, 0),
    "otlp-json/oi-js-openai-reasoning.json": (1, 1, 1),
    "otlp-json/oi-js-openai-tools.json": (1, 1, 1),
    "otlp-json/oi-rag-earnings.json": (18, 1, 1),
    "otlp-json/otel-js-openai-tools.json": (1, 1, 0),  # it has no content
    "otlp-json/otelproto-spec-trace.json": (1, 0, 0),
    "otlp-json/traceloop-js-openai-tools.json": (1, 1, 1),
    "otlp-json/vercel-embeddings.json": (2, 0, 0),
    "otlp-json/vercel-tools-chat.json": (2, 1, 1),
    "otlp-jsonl/agento-collector-file.jsonl": (7, 1, 0),  # it has no prompt
    "otlp-pb/duckdbotlp-traces.pb": (1, 0, 0),
}


@pytest.mark.parametrize("name", OTLP)
def test_otlp(prepare, corpus, name):
    out = prepare(corpus / name, "--tokenizer", "bytes")
    assert (out.counts["spans"], out.counts["model_calls"], out.counts["trained_calls"]) == OTLP[name]
    if "-tools" in name and OTLP[name][2]:  # four SDKs recorded the same call
        (conversation,) = out.conversations()
        assert conversation["tools"][0]["function"]["parameters"]["required"] == ["city"]
        assert conversation["messages"][-1]["tool_calls"][0]["function"] == {
            "name": "get_weather",
            "arguments": {"city": "Paris"},
        }
