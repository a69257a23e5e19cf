// Package spec describes a dataset: the schemas of its tables, its conversations and its manifest.
package spec

import (
	"github.com/apache/arrow-go/v18/arrow"

	"github.com/otela-prep/otela-prep/internal/columns"
)

// The spec of the tables, which is otela's agent-trace spec. Every row carries both.
const (
	Name    = "at"
	Version = "v2"
)

// Tables returns the names of a dataset's tables. The first six are otela's, with its columns.
func Tables() []string {
	names := make([]string, len(tables))
	for i, t := range tables {
		names[i] = t.name
	}
	return names
}

// Schema returns the schema of a table, or nil if there is none of that name.
func Schema(table string) *arrow.Schema {
	for _, t := range tables {
		if t.name == table {
			return t.schema
		}
	}
	return nil
}

var tables = []struct {
	name   string
	schema *arrow.Schema
}{
	{"spans", schema(`trace_id! span_id! parent_span_id name kind convention status_code status_message
		start_time_unix_nano:int64 end_time_unix_nano:int64 duration_ns:int64 service_name scope_name scope_version
		session_id model_name tool_name agent_name input_tokens:int64 output_tokens:int64 total_tokens:int64 io_format
		input_text:text output_text:text raw_attributes_json:text`)},
	{"messages", schema(`trace_id! span_id! position!:int32 direction role content:text tool_call_id`)},
	{"documents", schema(`trace_id! span_id! position!:int32 document_id content:text score:double`)},
	{"links", schema(`trace_id! span_id! linked_trace_id linked_span_id`)},
	{"traces", schema(`trace_id! session_id session_turn:int32 root_span_id root_span_name service_name
		start_time_unix_nano:int64 end_time_unix_nano:int64 duration_ns:int64 span_count:int64 error_count:int64 status
		total_input_tokens:int64 total_output_tokens:int64 total_tokens:int64`)},
	{"sessions", schema(`session_id! trace_count:int64 span_count:int64 error_count:int64
		start_time_unix_nano:int64 end_time_unix_nano:int64 duration_ns:int64
		total_input_tokens:int64 total_output_tokens:int64 total_tokens:int64`)},

	{"tool_calls", schema(`trace_id! span_id! message_position!:int32 position!:int32 direction tool_call_id name arguments:text`)},
	{"events", schema(`trace_id! span_id position!:int32 name time_unix_nano:int64 attributes_json:text body_json:text`)},
	{"scores", schema(`trace_id span_id session_id scope name value:double label explanation:text source`)},
	{"document_details", schema(`trace_id! span_id! position!:int32 metadata_json:text`)},
	{"span_details", schema(`trace_id! span_id! otel_span_kind provider finish_reason response_id tool_call_id
		cache_read_tokens:int64 cache_write_tokens:int64 reasoning_tokens:int64
		dropped_attributes_count:int64 dropped_events_count:int64 dropped_links_count:int64
		tags_json:text resource_attributes_json:text scope_attributes_json:text link_attributes_json:text source_file`)},
	{"model_calls", schema(`trace_id! span_id! session_id model_name span_count:int32 conversation_id split drop_reason drop_detail:text`)},
}

func schema(own string) *arrow.Schema { return columns.Schema("spec! spec_version! " + own) }
