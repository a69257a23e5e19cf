"""The conversations that we recover from real SDKs' traces, against what those SDKs sent and got."""

import json
from dataclasses import dataclass, field

import pytest
import wire
from conftest import ROOT

RECORDINGS = ROOT / "testdata" / "wire"


def each_message(calls):
    return [m for call in calls for m in call["messages"]]


# Each loss turns the calls that went over the wire into those that the traces can give.


def tool_definitions(calls):
    return [{**call, "tools": []} for call in calls]


def streamed_calls(calls):
    return [call for call in calls if not call["stream"]]


def last_reasoning(calls):
    """A reply's reasoning is recorded only when it comes back as history."""
    for call in calls[-2:]:
        call["messages"][-1]["reasoning"] = ""
    return calls


def quotes_around_text_results(calls):
    for m in each_message(calls):
        if m["role"] == "tool" and m["content"].startswith('"'):
            m["content"] = json.loads(m["content"])
    return calls


@dataclass
class Case:
    losses: tuple = ()
    warnings: dict = field(default_factory=dict)
    dropped: dict = field(default_factory=dict)
    conversations: int = 2  # the agent's and the sub-agent's
    setting: str = ""  # what the summary must name


NO_TOOLS = Case((tool_definitions,), {"tool_definitions_missing": 6})
UNMARKED = Case(dropped={"reasoning_unmarked": 7}, setting="ADK_TELEMETRY_SCHEMA_VERSION_OPT_IN")
CAPTURE = "OTEL_INSTRUMENTATION_GENAI_CAPTURE_MESSAGE_CONTENT"

# A recording that is not here loses nothing.
CASES = {
    "anthropic-mlflow": Case((streamed_calls,), {"session_missing": 1}, conversations=3),
    "anthropic-openllmetry-legacy": Case(warnings={"reply_restored": 1}),
    "anthropic-otel": NO_TOOLS,
    "google-adk": UNMARKED,
    "google-adk-spans": UNMARKED,
    "google-adk-no-content": Case(dropped={"no_content": 7}, setting=CAPTURE),
    "langgraph-openinference-two-layers": Case(dropped={"call_restated": 7}),
    "openai-agents-responses-native": Case(dropped={"no_content": 7}, setting="OpenInference"),
    "openai-mlflow": Case(warnings={"session_missing": 2}, conversations=4),
    "openai-openinference-no-content": Case(dropped={"masked": 7}, setting="OPENINFERENCE_HIDE_INPUTS"),
    "openai-otel": NO_TOOLS,
    "openai-otel-latest": NO_TOOLS,
    "openai-otel-latest-events": NO_TOOLS,
    "openai-otel-no-content": Case(dropped={"no_content": 7}, setting=CAPTURE),
    "openai-responses-openllmetry": Case(warnings={"tool_call_ids_repaired": 5}),
    "strands": NO_TOOLS,
    "vercel-v4": Case((last_reasoning, quotes_around_text_results), {"reasoning_missing": 1}),
    "vercel-v5": Case((last_reasoning,), {"reasoning_missing": 1}),
    "vercel-v6-no-content": Case(dropped={"no_content": 7}, setting="recordInputs"),
}
NAMES = sorted(path.name for path in RECORDINGS.iterdir())


def inputs(name):
    return [*(RECORDINGS / name).glob("traces*"), *(RECORDINGS / name).glob("logs*")]


def in_order(calls):
    calls = [{"tools": call["tools"], "messages": call["messages"]} for call in calls]
    return sorted(calls, key=lambda call: (call["messages"][0]["content"], len(call["messages"])))


@pytest.mark.parametrize("name", NAMES)
def test_conversations_are_what_went_over_the_wire(prepare, name):
    case, out = CASES.get(name, Case()), prepare(*inputs(name))
    assert (out.dropped, out.manifest["warnings"]) == (case.dropped, case.warnings)
    assert case.setting in out.summary
    assert all(warning in out.summary for warning in case.warnings)
    if case.setting:
        assert out.conversations() == []
        return
    expected = wire.sent(RECORDINGS / name)
    assert len(expected) == 7
    for lose in case.losses:
        before = json.dumps(expected)
        expected = lose(expected)
        assert json.dumps(expected) != before
    assert in_order(wire.recovered(out.conversations())) == in_order(expected)
    assert len(out.conversations()) == case.conversations


@pytest.mark.parametrize("name", sorted(set(NAMES) - {"anthropic-mlflow", "langgraph-openinference-two-layers"}))
def test_each_calls_tokens_are_counted_once(prepare, name):
    # The script's call i costs 211 + 100 i input tokens, 101 + i of them cached, which Vercel once left out.
    # LlamaIndex records no usage for the two calls that are streamed.
    total = sum(row["total_input_tokens"] or 0 for row in prepare(*inputs(name)).rows("traces"))
    unrecorded = {"vercel-v4": 728, "vercel-v5": 728, "llamaindex-openinference": 411 + 511}
    assert total == 3577 - unrecorded.get(name, 0)


def test_the_manual_lists_every_recording():
    manual = (ROOT / "docs" / "sdks.md").read_text("utf-8")
    assert [name for name in NAMES if f"`{name}`" not in manual] == []
