"""The Arrow schemas of at/v2."""

import pyarrow as pa

SPEC = "at"
SPEC_VERSION = "v2"


def _schema(columns: str) -> pa.Schema:
    """Read columns written as name:type. The default type is string, and "!" marks one that has no nulls."""
    fields = []
    for column in f"spec! spec_version! {columns}".split():
        name, _, kind = column.partition(":")
        fields.append(pa.field(name.rstrip("!"), pa.type_for_alias(kind or "string"), not name.endswith("!")))
    return pa.schema(fields)


_TIMES = "start_time_unix_nano:int64 end_time_unix_nano:int64 duration_ns:int64"
_TOTALS = "total_input_tokens:int64 total_output_tokens:int64 total_tokens:int64"

SPANS_SCHEMA = _schema(
    f"""trace_id! span_id! parent_span_id name kind convention status_code status_message {_TIMES}
    service_name scope_name scope_version session_id model_name tool_name agent_name
    input_tokens:int64 output_tokens:int64 total_tokens:int64 io_format
    input_text:large_string output_text:large_string raw_attributes_json:large_string"""
)
MESSAGES_SCHEMA = _schema("trace_id! span_id! position!:int32 direction role content:large_string tool_call_id")
DOCUMENTS_SCHEMA = _schema("trace_id! span_id! position!:int32 document_id content:large_string score:double")
LINKS_SCHEMA = _schema("trace_id! span_id! linked_trace_id linked_span_id")
TRACES_SCHEMA = _schema(
    f"""trace_id! session_id session_turn:int32 root_span_id root_span_name service_name {_TIMES}
    span_count:int64 error_count:int64 status {_TOTALS}"""
)
SESSIONS_SCHEMA = _schema(f"session_id! trace_count:int64 span_count:int64 error_count:int64 {_TIMES} {_TOTALS}")

SCHEMAS = {
    "spans": SPANS_SCHEMA,
    "messages": MESSAGES_SCHEMA,
    "documents": DOCUMENTS_SCHEMA,
    "links": LINKS_SCHEMA,
    "traces": TRACES_SCHEMA,
    "sessions": SESSIONS_SCHEMA,
}
ALL_TABLE_NAMES = tuple(SCHEMAS)
TABLE_NAMES = ALL_TABLE_NAMES[:4]  # those that are not rollups
TRACES_TABLE_NAME = "traces"
SESSIONS_TABLE_NAME = "sessions"
