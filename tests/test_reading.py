"""Traces that have broken other tools."""

import json

import otlp
import pytest
from otlp import assistant, chat, genai, openinference, plain, result, span, system, tool, user

QUESTION, ANSWER = user("Question"), assistant("Answer")
TRAINED = [("user", "Question", None), ("assistant", "Answer", 1)]
TWO_CALLS = assistant("", ("c1", "look", '{"q":"a"}'), ("c2", "look", '{"q":"b"}'))


def usage(kind, inputs, outputs):
    return {"gen_ai.operation.name": kind, "gen_ai.usage.input_tokens": inputs, "gen_ai.usage.output_tokens": outputs}


@pytest.mark.parametrize("code", [2, "2", "STATUS_CODE_ERROR", "Error"])
def test_status_codes(convert, code):
    out = convert([span(status={"code": code})])
    assert (out.rows("spans")[0]["status_code"], out.rows("traces")[0]["error_count"]) == ("ERROR", 1)


def test_ids_of_other_forms_are_kept(convert):
    row = convert([span(traceId="Trace_ABC", spanId="550e8400-e29b-41d4-a716-446655440000")]).rows("spans")[0]
    assert (row["trace_id"], row["span_id"]) == ("Trace_ABC", "550e8400-e29b-41d4-a716-446655440000")


def test_a_span_sent_again_is_one_row(prepare, tmp_path):
    call = span(genai([QUESTION], ANSWER))
    otlp.write(tmp_path / "a", [{**call, "attributes": []}, call])
    otlp.write(tmp_path / "b", [call])
    out = prepare(tmp_path)
    assert (out.counts["spans"], out.counts["duplicate_spans"], out.counts["trained_calls"]) == (1, 2, 1)


def test_different_spans_with_one_id_are_both_kept(convert):
    out = convert([span(spanId="a" * 16), span(spanId="a" * 16)])
    assert (out.counts["spans"], out.manifest["warnings"]) == (2, {"span_id_clash": 1})


def test_a_parent_cycle_is_broken(convert):
    a, b, own = span(), span(), span()
    a["parentSpanId"], b["parentSpanId"], own["parentSpanId"] = b["spanId"], a["spanId"], own["spanId"]
    out = convert([a, b, own])
    assert (out.counts["spans"], out.manifest["warnings"]) == (3, {"parent_cycle": 2})


def test_indices_are_numbers(convert):
    history = [user(f"m{i}") for i in range(12)]
    out = convert([span(dict(sorted(openinference(history, ANSWER).items())))])
    assert [m["content"] for m in out.conversations()[0]["messages"]] == [*(m["content"] for m in history), "Answer"]


def test_an_agents_usage_repeats_its_calls(convert):
    agent = span(usage("invoke_agent", 300, 30))
    between = span(parent=agent)
    calls = [span(usage("chat", 100, 10), parent=agent), span(usage("chat", 200, 20), parent=between)]
    alone = span(usage("invoke_agent", 7, 3), trace=2)
    rows = convert([*calls, between, agent, alone]).rows("traces")
    assert [(row["total_input_tokens"], row["total_output_tokens"]) for row in rows] == [(300, 30), (7, 3)]


@pytest.mark.parametrize("fuller", [0, 1])
def test_two_layers_are_one_call_with_the_fuller_content(convert, fuller):
    records = [genai([QUESTION], ANSWER) | usage("chat", 5, 1) for _ in range(2)]
    records[fuller] |= genai([system("Rules"), QUESTION], ANSWER)
    outer = span(records[0], name="call_llm")
    out = convert([span(records[1], parent=outer, name="generate_content"), outer])
    assert (out.counts["model_calls"], out.rows("traces")[0]["total_input_tokens"]) == (1, 5)
    assert plain(out.conversations()[0]) == [("system", "Rules", None), *TRAINED]


def test_a_call_inside_another_may_be_its_own(convert):
    outer = span(genai([QUESTION], ANSWER))
    assert (
        convert([span(genai([user("Is it safe?")], assistant("Yes")), parent=outer), outer]).counts["trained_calls"]
        == 2
    )


def test_identical_calls_side_by_side_are_not_merged(convert):
    assert convert([span(genai([QUESTION], ANSWER), at=0) for _ in range(3)]).counts["model_calls"] == 3


@pytest.mark.parametrize("lost", ["llm.input_messages.0.", "llm.output_messages."])
def test_dropped_attributes(convert, lost):
    attrs = {k: v for k, v in openinference([system("Rules"), QUESTION], ANSWER).items() if not k.startswith(lost)}
    out = convert([span(attrs, droppedAttributesCount=2)])
    assert (out.dropped, len(out.rows("messages"))) == ({"attributes_dropped": 1}, 2)
    assert "OTEL_SPAN_ATTRIBUTE_COUNT_LIMIT" in out.summary


@pytest.mark.parametrize("evicted", [0, 1, 2])
def test_dropped_attributes_that_an_export_does_not_count(convert, evicted):
    kind, *rest = openinference([system("Rules"), *[QUESTION, ANSWER] * 31, QUESTION], ANSWER).items()
    out = convert([span(dict([kind, *rest[evicted:]]))])
    assert out.dropped == ({"attributes_dropped": 1} if evicted else {})


def test_the_providers_payloads_make_up_for_dropped_attributes(convert):
    payloads = {
        "input.value": json.dumps({"messages": [system("Rules"), QUESTION]}),
        "output.value": json.dumps({"id": "r", "choices": [{"message": ANSWER}]}),
    }
    out = convert([span(openinference([QUESTION], ANSWER) | payloads, droppedAttributesCount=2)])
    assert plain(out.conversations()[0]) == [("system", "Rules", None), *TRAINED]


@pytest.mark.parametrize("key", ["gen_ai.input.messages", "gen_ai.output.messages", "gen_ai.tool.definitions"])
def test_json_cut_short(convert, key):
    attrs = genai([QUESTION], ANSWER, [tool("look")])
    attrs[key] = attrs[key][:40]
    out = convert([span(attrs)])
    assert out.dropped == {"content_cut": 1}
    assert json.loads(out.rows("spans")[0]["raw_attributes_json"])[key] == attrs[key]


def test_a_message_cut_at_the_length_limit_is_found_by_the_payload_that_was_cut_with_it(convert):
    long = user("x" * 500)
    attrs = openinference([long], ANSWER) | {"input.value": json.dumps({"messages": [long]})}
    assert convert([span({k: v[:100] for k, v in attrs.items()})]).dropped == {"content_cut": 1}


def logs(call, *records):
    ids = {"traceId": call["traceId"], "spanId": call["spanId"], "timeUnixNano": "0"}
    records = [{**ids, "eventName": name, "body": otlp.value(body)} for name, body in records]
    return {"resourceLogs": [{"scopeLogs": [{"logRecords": records}]}]}


@pytest.mark.parametrize("copies", [1, 2])
def test_content_in_log_records_of_another_file(prepare, tmp_path, copies):
    call, yes = span({"gen_ai.operation.name": "chat"}), ("gen_ai.user.message", {"content": "yes"})
    records = logs(
        call, yes, ("gen_ai.assistant.message", {"content": "Sure?"}), yes, ("gen_ai.choice", {"message": ANSWER})
    )
    otlp.write(tmp_path / "a-logs", *[records] * copies, logs(span(), yes))
    otlp.write(tmp_path / "b-traces", [call])
    out = prepare(tmp_path)
    said = ("user", "yes", None)
    assert plain(out.conversations()[0]) == [said, ("assistant", "Sure?", 0), said, ("assistant", "Answer", 1)]
    assert (out.manifest["warnings"]["unmatched_records"], len(out.rows("events"))) == (1, 5)


@pytest.mark.parametrize(
    "events",
    [
        [
            ("gen_ai.content.prompt", {"gen_ai.prompt": json.dumps([QUESTION])}),
            ("gen_ai.content.completion", {"gen_ai.completion": json.dumps([ANSWER])}),
        ],
        [("gen_ai.user.message", {"content": "Question"}), ("gen_ai.assistant.message", {"content": "Answer"})],
        [("gen_ai.user.message", {"content": "Question"}), ("gen_ai.choice", {"message": json.dumps(ANSWER)})],
        [("gen_ai.user.message", {"content": "Question"}), ("gen_ai.choice", {"message.content": "Answer"})],
        [("gen_ai.client.inference.operation.details", genai([QUESTION], ANSWER))],
    ],
)
def test_content_in_span_events(convert, events):
    assert plain(convert([span({"gen_ai.request.model": "m"}, events=events)]).conversations()[0]) == TRAINED


@pytest.mark.parametrize(
    "attrs",
    [
        {"fiddler.span.type": "llm", "gen_ai.llm.input.user": "Question", "gen_ai.llm.output": "Answer"},
        {"model_name": "m", "llm_input_user": "Question", "llm_output": "Answer"},
        {"openinference.span.kind": "LLM", "input.value": "Question", "output.value": "Answer"},
        {
            "input.value": json.dumps({"messages": [QUESTION]}),
            "output.value": json.dumps({"choices": [{"message": ANSWER}]}),
        },
        {"llm.prompts.0.prompt.text": "Question", "llm.choices.0.completion.text": "Answer"},
        {"mlflow.spanType": '"LLM"', "mlflow.chat.messages": json.dumps([QUESTION, ANSWER])},
        {"gen_ai.request.model": "m", "gen_ai.input.messages": [QUESTION], "gen_ai.output.messages": [ANSWER]},
        {
            "gen_ai.operation.name": "chat",
            "events": json.dumps(
                [{**QUESTION, "event.name": "gen_ai.user.message"}, {"message": ANSWER, "event.name": "gen_ai.choice"}]
            ),
        },
    ],
)
def test_conventions_that_no_recording_has(convert, attrs):
    assert plain(convert([span(attrs)]).conversations()[0]) == TRAINED


def test_fiddlers_context(convert):
    attrs = {"fiddler.span.type": "llm", "gen_ai.llm.input.user": "Question", "gen_ai.llm.output": "Answer"}
    out = convert(
        [
            span(attrs | {"gen_ai.llm.context": "[system]: Rules\n\n[user]: Hi\n\n[assistant]: Hello"}),
            span(attrs | {"gen_ai.llm.context": "A passage that went into the prompt somewhere"}, trace=2),
        ]
    )
    assert [m[:2] for m in plain(out.conversations()[0])[:3]] == [
        ("system", "Rules"),
        ("user", "Hi"),
        ("assistant", "Hello"),
    ]
    assert out.dropped == {"history_missing": 1}


@pytest.mark.parametrize("known_by", ["id", "arguments", None])
def test_a_missing_result_comes_from_the_tool_span(convert, known_by):
    attrs = {"openinference.span.kind": "TOOL", "tool.name": "look", "output.value": "A"}
    attrs |= {"id": {"tool.id": "c1"}, "arguments": {"input.value": '{"q": "a"}'}, None: {}}[known_by]
    out = convert([span(attrs), span(genai([QUESTION, TWO_CALLS, result("c2", "B")], ANSWER, [tool("look")]))])
    if known_by:
        assert out.conversations()[0]["messages"][2:4] == [result("c1", "A"), result("c2", "B")]
    else:
        assert out.dropped == {"tool_result_missing": 1}


def test_a_request_that_begins_with_a_result_lacks_its_history(convert):
    assert convert([span(genai([result("c1", "A")], ANSWER))]).dropped == {"history_missing": 1}


def test_where_tool_definitions_come_from(convert):
    tools = [tool("look")]
    agent = span({"gen_ai.operation.name": "invoke_agent", "gen_ai.tool.definitions": json.dumps(tools)})
    raw = {"input.value": json.dumps({"messages": [user("2")], "tools": tools})}
    out = convert(
        [
            agent,
            span(genai([user("1")], TWO_CALLS), parent=agent),
            span(openinference([user("2")], TWO_CALLS) | raw, trace=2),
            span(genai([user("3")], TWO_CALLS), trace=3),
        ]
    )
    assert [c["tools"] for c in out.conversations()] == [tools, tools, []]
    assert out.manifest["warnings"] == {"tool_definitions_missing": 1}


@pytest.mark.parametrize("text", ["__REDACTED__", "<elided>", "[Scrubbed due to 'password']"])
def test_placeholders(convert, text):
    spans = [span(openinference([user(text)], ANSWER)), span(genai([QUESTION], assistant(text)))]
    assert convert(spans).dropped == {"masked": 2}


def test_media(convert):
    image = {"llm.input_messages.0.message.contents.0.message_content.type": "image"}
    assert convert([span(openinference([QUESTION], ANSWER) | image)]).dropped == {"media": 1}


def test_documents_and_scores(convert):
    retriever = {
        "openinference.span.kind": "RETRIEVER",
        **{
            f"retrieval.documents.0.document.{k}": v
            for k, v in {"id": "d", "score": 0.5, "metadata": '{"p":1}'}.items()
        },
    }
    call = span(genai([QUESTION], ANSWER) | {"gen_ai.response.id": "r"})
    judged = {"gen_ai.evaluation.name": "right", "gen_ai.evaluation.score.value": 1.0, "gen_ai.response.id": "r"}
    late = {"evaluations.0.evaluation.name": "tone", "evaluations.0.evaluation.label": "kind"}
    link = {"traceId": call["traceId"], "spanId": call["spanId"]}
    out = convert(
        [span(retriever), call, span(events=[("gen_ai.evaluation.result", judged)]), span(late, trace=2, links=[link])]
    )
    assert [(d["document_id"], d["score"]) for d in out.rows("documents")] == [("d", 0.5)]
    assert [d["metadata_json"] for d in out.rows("document_details")] == ['{"p":1}']
    assert [(s["span_id"], s["name"], s["value"], s["label"]) for s in out.rows("scores")] == [
        (call["spanId"], "right", 1.0, None),
        (call["spanId"], "tone", None, "kind"),
    ]


def test_calls_fold_across_the_traces_of_a_session_in_any_order(convert):
    messages = [QUESTION, ANSWER, user("More"), assistant("Done")]
    first, second = (span(genai(messages[:i], messages[i], session="s"), trace=i) for i in (1, 3))
    (conversation,) = convert([second, first]).conversations()
    assert [m[2] for m in plain(conversation)] == [None, 1, None, 1]
    assert conversation["span_ids"] == [first["spanId"], second["spanId"]]
    assert conversation["trace_ids"] == [first["traceId"], second["traceId"]]


def test_retries_branches_compaction_and_other_tools_stay_apart(convert):
    start, again = [QUESTION, ANSWER], user("Again")
    calls = [
        genai([QUESTION], assistant("First try")),
        genai([QUESTION], ANSWER),
        genai([*start, again], assistant("Branch 1")),
        genai([*start, user("Else")], assistant("Branch 2")),
        genai([*start, again, assistant("Branch 1"), again], assistant("With tools"), [tool("look")]),
        genai([user("Summary"), again], assistant("Compacted")),
    ]
    trained = [[m[1] for m in plain(c) if m[2]] for c in convert([span(call) for call in calls]).conversations()]
    assert trained == [["First try"], ["Answer", "Branch 1"], ["Branch 2"], ["With tools"], ["Compacted"]]


def test_history_may_respell_arguments(convert):
    asked = assistant("", ("c", "look", '{"q": "\\u00e9", "n": 1.50}'))
    respelled = assistant("", ("c", "look", '{"n":1.5,"q":"é"}'))
    out = convert([span(genai([QUESTION], asked)), span(genai([QUESTION, respelled, result("c", "r")], ANSWER))])
    assert out.counts["conversations"] == 1
    assert '"arguments":{"q":"é","n":1.50}' in next(out.path.glob("conversations/*")).read_text("utf-8")


def test_each_choice_is_trained_and_the_call_counted_once(convert):
    choices = [{"role": "assistant", "content": text, "finish_reason": "stop"} for text in "AB"]
    out = convert([span(genai([QUESTION], ANSWER) | {"gen_ai.output.messages": json.dumps(choices)})])
    assert [plain(c)[1] for c in out.conversations()] == [("assistant", "A", 1), ("assistant", "B", 1)]
    assert out.counts["trained_calls"] == out.counts["model_calls"] == 1


def test_a_long_conversation_in_one_trace(convert):
    """Its trace is too large to hold, so its spans are read again as they are needed."""
    messages = [m for i in range(150) for m in (user(f"{i} " * 200), assistant(f"Reply {i}"))]
    spans = chat(messages)
    out = convert([*spans, spans[0]], "--where", "attributes['gen_ai.request.model'] == 'model'")
    assert [m[:2] for m in plain(out.conversations()[0])] == [(m["role"], m["content"]) for m in messages]
    assert (out.counts["trained_calls"], out.table("messages").num_rows) == (150, 150 * 151)
    assert [row["span_id"] for row in out.rows("spans")] == [s["spanId"] for s in spans]
