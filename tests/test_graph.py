"""The workflow graph, as docs/graph.md defines it."""

import json
import re
from collections import Counter
from pathlib import Path

import ladybug
import pyarrow.parquet as pq
import pytest
from test_dropin_support import attributes, messages, span, span_id, trace_id, write

import otela_prep

ROOT = Path(__file__).parent.parent
pytestmark = pytest.mark.usefixtures("binary")


def chat(trace, number, at, request, reply, values=(), parent=1, **more):
    values = {"llm.model_name": "m", **messages("input", *request), **messages("output", *reply), **dict(values)}
    return span(trace, number, f"chat {number}", values, parent=parent, at=at, kind="LLM", **more)


def tool(trace, number, at, name, arguments, result=None, **more):
    values = {"tool.name": name, "input.value": arguments, "output.value": result}
    return span(trace, number, name, values, **{"parent": 1, "at": at, "kind": "TOOL"} | more)


def score(name, value, scope="span"):
    values = {"gen_ai.evaluation.name": name, "gen_ai.evaluation.score.value": value, "otela_prep.score.scope": scope}
    return {"name": "gen_ai.evaluation.result", "attributes": attributes(values)}


def link(trace, number):
    return {"traceId": trace_id(trace), "spanId": span_id(number)}


def shop():
    """A clerk checks two items at once, one check fails, and it opens a ticket. In the next run, an expert helps."""
    ask = ("user", "Are A and B in stock?")
    check = ("assistant", None, [("c1", "stock", '{"item": "A"}'), ("c2", "stock", '{"item": "B"}')])
    checked = [ask, check, ("tool", "3 left", "c1"), ("tool", "Error: timeout", "c2")]
    report = ("assistant", None, [("c1", "ticket", "{}")])  # the id of an earlier call
    reported = [*checked, report, ("tool", "#7", "c1")]
    answer = ("assistant", "A is.")
    clerk = {"agent.name": "clerk", "session.id": "s", "user.id": "ann"}
    manual = {"retrieval.documents.0.document.id": "manual", "retrieval.documents.0.document.content": "Wait."}
    return [
        span(1, 1, "turn", clerk, at=(0, 99), kind="AGENT", events=[score("solved", 0.5, "trace")]),
        chat(1, 2, (1, 10), [ask], [check], events=[score("style", 1.0), score("style", 0.5)]),
        tool(1, 3, (11, 20), "stock", '{"item":"B"}', error="timeout", events=[score("cost", -0.25)]),
        tool(1, 4, (12, 15), "stock", '{"item":"A"}', "3 left"),
        chat(1, 5, (21, 30), checked, [report]),
        tool(1, 6, (31, 40), "ticket", "{}", "#7"),
        chat(1, 7, (41, 50), reported, [answer]),
        span(2, 1, "turn", clerk, at=(100, 199), kind="AGENT", links=[link(1, 6), link(9, 9)]),
        chat(2, 2, (101, 110), [*reported, answer, ("user", "And B?")], [("assistant", "Asking.")]),
        span(2, 3, "expert", parent=1, at=(111, 190), kind="AGENT", events=[score("thumbs", 2.0, "session")]),
        span(2, 4, "search", manual, parent=3, at=(112, 120), kind="RETRIEVER"),
        chat(2, 5, (121, 130), [("user", "Advise on B.")], [("assistant", "Wait.")], parent=3),
    ]


class Graph:
    """The tables, with the zeros taken out of ids."""

    def __init__(self, tables):
        text = json.dumps({name: table.to_pylist() for name, table in tables.items()})
        rows = json.loads(re.sub(r"(?<=[:\"])0{12,}", "", text))
        self.nodes, self.all_edges = {node["node_id"]: node for node in rows["nodes"]}, rows["edges"]
        self.transitions = rows["transitions"]
        assert len(self.nodes) == len(rows["nodes"])
        assert len({edge["edge_id"] for edge in self.all_edges}) == len(self.all_edges)
        assert {edge[end] for edge in self.all_edges for end in ("source_id", "target_id")} == set(self.nodes)

    def ids(self, kind):
        return {name for name, node in self.nodes.items() if node["type"] == kind}

    def edges(self, kind):
        return {f"{edge['source_id']} {edge['target_id']}" for edge in self.all_edges if edge["type"] == kind}

    def column(self, name):
        return [row[name] for row in self.transitions]


@pytest.fixture
def graph_of(tmp_path):
    return lambda spans: Graph(otela_prep.load(write(tmp_path / "in.json", spans), spec="wg/v1"))


def test_nodes(graph_of):
    g = graph_of(shop())
    assert g.ids("session") | g.ids("run") == {"session:s", "run:1", "run:2"}
    assert g.ids("decision") == {"span:1:2", "span:1:5", "span:1:7", "span:2:2", "span:2:5"}
    assert g.ids("action") == {"span:1:3", "span:1:4", "span:1:6", "span:2:4"}
    assert g.ids("step") == {"span:1:1", "span:2:1", "span:2:3"}
    assert g.ids("actor") == {"agent:clerk", "agent:expert", "human:ann"}
    assert g.ids("tool") | g.ids("model") == {"tool:stock", "tool:ticket", "tool:search", "model:m"}
    assert g.ids("external") == {"span:9:9"}
    assert {name: g.nodes[name]["output_text"] for name in g.ids("observation")} == {
        "message:1:2:0": "Are A and B in stock?",
        "result:1:3": "timeout",
        "result:1:4": "3 left",
        "result:1:6": "#7",
        "message:2:2:7": "And B?",
        "result:2:4": None,
    }
    assert {name for name, node in g.nodes.items() if node["status"] == "ERROR"} == {"run:1", "span:1:3", "result:1:3"}


def test_edges(graph_of):
    g = graph_of(shop())
    (document,) = g.ids("document")
    assert (g.nodes[document]["name"], g.nodes[document]["output_text"]) == ("manual", "Wait.")
    expected = {
        "CONTAINS": "session:s run:1, session:s run:2, run:1 1:1, run:2 2:1, 1:1 1:2, 1:1 1:3, 1:1 1:4, 1:1 1:5, "
        "1:1 1:6, 1:1 1:7, 2:1 2:2, 2:1 2:3, 2:3 2:4, 2:3 2:5",
        "NEXT": "run:1 run:2, 1:2 1:5, 1:5 1:7, 2:2 2:5, 1:3 1:4, 1:4 1:6",
        "CHOSE": "1:2 1:3, 1:2 1:4, 1:5 1:6",
        "PRODUCED": "1:3 result:1:3, 1:4 result:1:4, 1:6 result:1:6, 2:4 result:2:4",
        "INFORMED": "message:1:2:0 1:2, result:1:3 1:5, result:1:4 1:5, result:1:6 1:7, message:2:2:7 2:2, "
        "result:2:4 2:5",
        "USED": "1:2 model:m, 1:5 model:m, 1:7 model:m, 2:2 model:m, 2:5 model:m, 1:3 tool:stock, 1:4 tool:stock, "
        "1:6 tool:ticket, 2:4 tool:search",
        "PERFORMED": ", ".join(
            [f"agent:clerk 1:{n}" for n in range(1, 8)]
            + ["agent:clerk 2:1, agent:clerk 2:2, human:ann message:1:2:0, human:ann message:2:2:7"]
            + [f"agent:expert 2:{n}" for n in (3, 4, 5)]
        ),
        "RETRIEVED": f"result:2:4 {document}",
        "HANDED_OFF": "agent:clerk agent:expert",
        "LINKS_TO": "2:1 1:6, 2:1 9:9",
    }
    assert {edge["type"] for edge in g.all_edges} == set(expected)
    for kind, pairs in expected.items():
        assert {pair.replace("span:", "") for pair in g.edges(kind)} == set(pairs.split(", ")), kind


def test_transitions(graph_of):
    g = graph_of(shop())
    assert g.column("episode_id") == ["1:clerk"] * 3 + ["2:clerk", "2:expert"]
    assert (g.column("step"), g.column("done")) == ([0, 1, 2, 0, 0], [0, 0, 1, 1, 1])
    assert g.column("next_decision_id") == ["span:1:5", "span:1:7", None, None, None]
    assert g.column("reward") == [0.75 - 0.25, None, 0.5, 2.0, 2.0]
    assert json.loads(g.column("scores")[0]) == {"style": 0.75, "cost": -0.25}

    states, actions, observations = (
        [json.loads(text or "null") for text in g.column(name)] for name in ("state", "action", "observation")
    )
    assert states[0] == [{"role": "user", "content": "Are A and B in stock?"}]
    assert actions[0]["tool_calls"][1] == {
        "id": "c2",
        "type": "function",
        "function": {"name": "stock", "arguments": {"item": "B"}},
    }
    for i in range(3):
        unnamed = [{key: value for key, value in message.items() if key != "name"} for message in observations[i]]
        assert [*states[i], actions[i], *unnamed] == states[i + 1]
    assert observations[3:] == [None, None]


def test_a_call_with_no_span_is_answered_in_the_next_run(graph_of):
    """An instrumented client with nothing around it makes each model call a trace."""
    ask, call = ("user", "Time?"), ("assistant", None, [("c", "clock", "{}"), ("d", "date", "{}")])
    session = {"session.id": "s"}
    g = graph_of(
        [
            chat(1, 1, (0, 1), [ask], [call], session, parent=None),
            chat(2, 1, (2, 3), [ask, call, ("tool", "noon", "c")], [("assistant", "Noon.")], session, parent=None),
        ]
    )
    assert g.edges("CHOSE") == {"span:1:1 call:1:1:0", "span:1:1 call:1:1:1"}
    assert g.edges("PRODUCED") == {"call:1:1:0 result:1:1:0"}
    assert g.edges("INFORMED") == {"message:1:1:0 span:1:1", "result:1:1:0 span:2:1"}
    assert [message["content"] for message in json.loads(g.column("observation")[0])] == ["noon"]


def test_with_no_content_edges_are_inferred_from_time(graph_of):
    calls = [chat(1, 2, (1, 2), [], []), chat(1, 4, (5, 6), [], [])]
    g = graph_of([span(1, 1, "root", at=(0, 9)), tool(1, 3, (3, 4), "t", None), *calls])
    assert (g.edges("CHOSE"), g.edges("INFORMED")) == ({"span:1:2 span:1:3"}, {"result:1:3 span:1:4"})
    assert {edge["basis"] for edge in g.all_edges if edge["type"] in ("CHOSE", "INFORMED")} == {"inferred"}
    assert g.column("state") == g.column("action") == [None, None]


def test_broken_shapes_make_a_whole_graph(graph_of):
    cycle = [chat(1, 2, None, [], [], parent=3), tool(1, 3, None, "t", None, parent=2, links=[link(1, 3)])]
    g = graph_of([*cycle, span(1, 4, "orphan", parent=8)])
    assert len(g.edges("CONTAINS")) == 3 and not g.ids("external")


def test_spans_with_one_id_are_two_nodes(graph_of):
    g = graph_of([tool(1, 1, (0, 1), "a", "{}", parent=None), tool(1, 1, (2, 3), "b", "{}", parent=None)])
    assert g.edges("PRODUCED") == {"span:1:1 result:1:1", "span:1:1~2 result:1:1~2"}


def test_ids_do_not_depend_on_order_or_on_other_traces(graph_of):
    whole, backwards, first = graph_of(shop()), graph_of(shop()[::-1]), graph_of(shop()[:7])
    assert backwards.nodes == whole.nodes and backwards.transitions == whole.transitions
    edges = [{json.dumps(edge) for edge in g.all_edges} for g in (whole, backwards, first)]
    assert edges[0] == edges[1] > edges[2]
    assert all(whole.nodes[name] == node for name, node in first.nodes.items())


def test_scores_from_a_file_and_scores_that_go_nowhere(cli, tmp_path):
    rows = [{"span_id": span_id(6), "name": "fast", "value": 4}, {"trace_id": trace_id(77), "name": "x", "value": 1}]
    (tmp_path / "scores.jsonl").write_text("".join(json.dumps(row) + "\n" for row in rows))
    source = write(tmp_path / "in.json", [*shop(), span(3, 1, "no decision", events=[score("x", 1.0)])])
    said = cli("totables", source, tmp_path / "out", "--spec", "wg", "--scores", tmp_path / "scores.jsonl").stderr
    assert pq.read_table(tmp_path / "out/transitions.parquet")["reward"].to_pylist() == [0.5, 4, 0.5, 2, 2]
    assert "1 score of --scores matched no span" in said and "1 score went to no decision" in said


def test_records_are_the_tables_nested(cli, workloads, tmp_path):
    inputs = workloads / "agent", workloads / "light", write(tmp_path / "in.json", shop())
    cli("torecords", *inputs, tmp_path / "out", "--spec", "wg/v1")
    tables = otela_prep.load(inputs, spec="wg")
    records = json.loads((tmp_path / "out/traces.json").read_bytes())
    assert records == otela_prep.to_dicts(tables)
    assert sum(len(record["edges"]) for record in records) == len(tables["edges"])
    assert len(tables["nodes"]["node_id"].unique()) == len(tables["nodes"])  # though the input makes several parts


@pytest.mark.parametrize(
    "sdk",
    ["google-adk", "langgraph-openinference", "openai-otel", "openai-agents-native", "strands", "vercel-v6-no-content"],
)
def test_real_sdks_give_the_same_story(sdk):
    """The scenario of fixtures/apps: three turns, five tool calls, and a guide that is a model call of its own."""
    g = Graph(otela_prep.load((ROOT / "testdata/wire" / sdk).glob("*.jsonl*"), spec="wg"))
    assert Counter(g.nodes[name]["name"] for name in g.ids("action")) == {
        "get_weather": 3,
        "book_train": 1,
        "ask_guide": 1,
    }
    assert (len(g.ids("run")), len(g.ids("decision")), len(g.edges("CHOSE"))) == (3, 7, 5)
    assert sum(pair.startswith("result:") for pair in g.edges("INFORMED")) == 5


def test_the_documented_cypher(cli, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    cli("totables", write(tmp_path / "in.json", shop()), "graph", "--spec", "wg/v1")
    setup, follows, affected = re.findall(r"```cypher\n(.*?)```", (ROOT / "docs/graph.md").read_text("utf-8"), re.S)
    database = ladybug.Connection(ladybug.Database(buffer_pool_size=256 << 20, max_db_size=1 << 30))
    for statement in setup.splitlines():
        database.execute(statement)
    assert list(database.execute(follows)) == [["stock", "stock", 1], ["stock", "ticket", 1]]
    assert sorted(row[:3] for row in database.execute(affected)) == [
        ["stock", "action", "ticket"],
        ["stock", "decision", "chat 5"],
        ["stock", "decision", "chat 7"],
        ["stock", "observation", "stock"],
        ["stock", "observation", "ticket"],
    ]
