"""Other shapes for loaded tables, which the user may have filtered or changed."""

import json
from collections import defaultdict
from collections.abc import Mapping
from typing import Any

import pyarrow as pa
import pyarrow.compute as pc

from otela_prep._extras import require
from otela_prep.schemas import SPEC, SPEC_VERSION

Row = dict[str, Any]

_DIMS = {"tools": "tool_name", "agents": "agent_name", "models": "model_name", "services": "service_name"}
_SPEC_COLUMNS = ("spec", "spec_version")


def to_dfs(tables: Mapping[str, pa.Table]) -> dict[str, Any]:
    """Return a pandas DataFrame for each table, with Arrow's types."""
    pandas = require("pandas", "to_dfs")
    return {name: table.to_pandas(types_mapper=pandas.ArrowDtype) for name, table in tables.items()}


def dims(tables: Mapping[str, pa.Table]) -> dict[str, pa.Table]:
    """Count the spans and traces of each tool, agent, model and service, in order of first appearance."""
    spans, result = tables["spans"], {}
    for name, column in _DIMS.items():
        named = spans.select([column, "trace_id"]).filter(pc.is_valid(spans[column]))
        counts = named.group_by(column, use_threads=False).aggregate(
            [(column, "count"), ("trace_id", "count_distinct")]
        )
        counts = counts.take(pc.index_in(pc.unique(named[column]), counts[column].combine_chunks()))
        result[name] = pa.table(
            {
                "spec": pa.repeat(SPEC, len(counts)),
                "spec_version": pa.repeat(SPEC_VERSION, len(counts)),
                "name": counts[column],
                "span_count": counts[f"{column}_count"],
                "trace_count": counts["trace_id_count_distinct"],
            }
        )
    return result


def to_dicts(tables: Mapping[str, pa.Table]) -> list[Row]:
    """Return a record for each trace, as torecords writes it: its spans, each with messages, documents and links.

    For wg/v1, a record has the nodes, edges and transitions of a run.
    """
    if "nodes" in tables and "spans" not in tables:
        return _runs(tables)
    spans = _group(tables["spans"], "trace_id")
    children = {
        name: _group(tables[name], "trace_id", "span_id", without=_SPEC_COLUMNS)
        for name in ("messages", "documents", "links")
    }
    for (trace_id,), rows in spans.items():
        for span in rows:
            span["raw_attributes"] = _decode(span.pop("raw_attributes_json", None))
            for name, groups in children.items():
                span[name] = groups.get((trace_id, span["span_id"]), [])
    return [trace | {"spans": spans.get((trace["trace_id"],), [])} for trace in tables["traces"].to_pylist()]


def _runs(tables: Mapping[str, pa.Table]) -> list[Row]:
    nodes, edges, transitions = (
        _group(tables[name], "trace_id", without=_SPEC_COLUMNS) for name in ("nodes", "edges", "transitions")
    )
    shared = {node["node_id"]: node for node in nodes.get((None,), []) if node["type"] != "external"}
    runs = tables["nodes"].filter(pc.field("type") == "run").select([*_SPEC_COLUMNS, "trace_id", "session_id"])
    records = []
    for run in runs.to_pylist():
        key = (run["trace_id"],)
        ends = {edge[end] for edge in edges[key] for end in ("source_id", "target_id")}
        used = [dict(shared[node_id]) for node_id in sorted(ends & shared.keys())]
        for step in transitions[key]:
            step |= {name: _decode(step[name]) for name in ("state", "tools", "action", "observation", "scores")}
        records.append(run | {"nodes": nodes[key] + used, "edges": edges[key], "transitions": transitions[key]})
    return records


def _group(table: pa.Table, *keys: str, without: tuple[str, ...] = ()) -> dict[tuple[Any, ...], list[Row]]:
    """Group rows by some columns, and take those out of them."""
    groups = defaultdict(list)
    for row in table.select([name for name in table.column_names if name not in without]).to_pylist():
        groups[tuple([row.pop(key) for key in keys])].append(row)
    return groups


def _decode(text: str | None) -> Any:
    return json.loads(text) if text else None
