package graph

import (
	"github.com/otela-prep/otela-prep/internal/jsonscan"
	"github.com/otela-prep/otela-prep/spec"
)

// A messageEncoder writes messages in the shape that chat templates take.
type messageEncoder struct{ parser jsonscan.Parser }

func appendMember(dst []byte, key, value string) []byte {
	return jsonscan.AppendString(jsonscan.AppendKey(dst, key), value)
}

func appendOptional(dst []byte, key, value string) []byte {
	if value == "" {
		return dst
	}
	return appendMember(dst, key, value)
}

func (e *messageEncoder) append(dst []byte, m *spec.Message) []byte {
	dst = appendMember(appendMember(append(dst, '{'), "role", m.Role), "content", m.Content)
	dst = appendOptional(dst, "reasoning_content", m.Reasoning)
	if len(m.ToolCalls) > 0 {
		dst = append(dst, `,"tool_calls":[`...)
		for _, call := range m.ToolCalls {
			dst = appendMember(appendOptional(append(jsonscan.AppendComma(dst), '{'), "id", call.ID), "type", "function")
			dst = append(appendMember(append(dst, `,"function":{`...), "name", call.Name), `,"arguments":`...)
			e.parser.Recycle()
			if v, _ := e.parser.Parse(call.Arguments); v.Kind() == jsonscan.Object {
				dst = v.Append(dst)
			} else {
				dst = jsonscan.AppendString(dst, call.Arguments)
			}
			dst = append(dst, "}}"...)
		}
		dst = append(dst, ']')
	}
	return append(appendOptional(appendOptional(dst, "tool_call_id", m.ToolCallID), "name", m.Name), '}')
}

func appendTools(dst []byte, tools []spec.Tool) []byte {
	dst = append(dst, '[')
	for _, tool := range tools {
		dst = append(jsonscan.AppendComma(dst), `{"type":"function","function":{`...)
		if dst = appendMember(appendMember(dst, "name", tool.Name), "description", tool.Description); tool.Parameters != "" {
			dst = append(append(dst, `,"parameters":`...), tool.Parameters...)
		}
		dst = append(dst, "}}"...)
	}
	return append(dst, ']')
}
