package dialect

import (
	"cmp"

	"github.com/otela-prep/otela-prep/internal/jsonscan"
	"github.com/otela-prep/otela-prep/internal/reason"
	"github.com/otela-prep/otela-prep/spec"
)

// A Response is what a model gave back.
type Response struct {
	Choices   []Message
	ID, Model string
	Usage     *jsonscan.Value
	Flaw      string
}

// Response decodes a response body, a list of choices or of items, one message, or a reply's text.
func (d *Decoder) Response(v *jsonscan.Value) (r Response) {
	if v.Kind() == jsonscan.Array {
		return d.responseList(v)
	}
	r.Usage = v.Get("usage", "usage_metadata", "usageMetadata")
	r.Model = v.Get("model", "model_version", "modelVersion").String()
	finish := v.Get("finish_reason", "finishReason", "stop_reason", "stopReason").String()
	output := v.Get("output")
	switch choices := v.Get("choices", "candidates", "generations"); {
	case choices != nil:
		r.Choices = d.choices(nil, choices)
	case IsMessage(v), v.Has("tool_calls"), v.Get("content").Kind() == jsonscan.Array && isPart(v.Get("content").First()):
		r.Choices = oneTurn(d.Messages(nil, v, spec.RoleAssistant))
	case IsMessage(v.Get("message", "content")):
		r.Choices = oneTurn(d.Messages(nil, v.Get("message", "content"), spec.RoleAssistant))
	case IsMessage(output.Get("message")), IsMessage(output.First()), v.Get("object").Source() == "response":
		r.Choices = oneTurn(d.Messages(nil, output, spec.RoleAssistant))
		finish = cmp.Or(finish, v.Get("incomplete_details").Get("reason").String(), v.Get("status").String())
	case d.wrapsResponse(v):
		return d.Response(d.Unwrap(v.Get("response", "output", "outputs", "body", "result")))
	case r.Usage != nil || r.Model != "" || finish != "" || v.Has("messages") || v.Has("error"):
		if text := v.Get("text", "completion", "content", "generation", "response", "output"); text.Kind() == jsonscan.String {
			r.Choices = d.Messages(nil, text, spec.RoleAssistant)
		} else if !v.Has("error") {
			r.Flaw = reason.Unsupported
		}
	case v.Kind() != jsonscan.Null && v.Source() != "{}":
		r.Choices = []Message{textReply(v)}
		return r
	}
	if id := v.Get("id", "response_id", "responseId"); id.Kind() == jsonscan.String {
		r.ID = id.String()
	}
	for i := range r.Choices {
		r.Choices[i].Finish = cmp.Or(r.Choices[i].Finish, finish)
	}
	return r
}

// textReply takes a value for the reply itself. If it is JSON, the model was asked for JSON.
func textReply(v *jsonscan.Value) Message {
	return Message{Message: spec.Message{Role: spec.RoleAssistant, Content: v.Source()}, HasContent: true}
}

// wrapsResponse reports whether v is an envelope around a response, and not a reply in JSON with such a member.
func (d *Decoder) wrapsResponse(v *jsonscan.Value) bool {
	inner := d.Unwrap(v.Get("response", "output", "outputs", "body", "result"))
	return IsMessage(inner) || inner.Get("choices", "candidates", "generations") != nil || inner.Get("object").Source() == "response"
}

func (d *Decoder) responseList(v *jsonscan.Value) (r Response) {
	switch first := v.First(); {
	case first == nil:
	case first.Get("object").Source() == "chat.completion.chunk":
		r.Flaw = reason.Unsupported
	case first.Get("choices", "candidates", "output") != nil && first.Get("usage", "object", "model") != nil:
		return d.Response(first)
	case first.Has("finish_reason") || first.Get("message").Kind() == jsonscan.Object:
		r.Choices = d.choices(nil, v)
	case first.Has("tool.name") && first.Has("tool.args"): // any-agent
		r.Choices = []Message{d.Reply(nil)}
		d.Calls(&r.Choices[0], v)
	case IsMessage(first) || isPart(first):
		r.Choices = Join(d.Messages(nil, v, spec.RoleAssistant))
	default:
		r.Choices = []Message{textReply(v)}
	}
	return r
}

// choices appends one message for each choice. LangChain has a list of them for each prompt.
func (d *Decoder) choices(dst []Message, v *jsonscan.Value) []Message {
	for i := range v.Items() {
		choice := &v.Items()[i]
		if choice.Kind() == jsonscan.Array {
			dst = d.choices(dst, choice)
		} else {
			dst = append(dst, d.Choice(choice))
		}
	}
	return dst
}

// Reply decodes what a model said in one turn: a message, its parts or its text.
func (d *Decoder) Reply(v *jsonscan.Value) Message {
	if turn := oneTurn(d.Messages(nil, v, spec.RoleAssistant)); turn != nil {
		return turn[0]
	}
	return Message{Message: spec.Message{Role: spec.RoleAssistant}}
}

// Choice decodes one choice, candidate or generation.
func (d *Decoder) Choice(v *jsonscan.Value) Message {
	message := v
	if !v.Has("role") && v.Kind() == jsonscan.Object {
		message = v.Get("message", "content", "text")
	}
	reply := d.Reply(message)
	if message != v {
		d.Calls(&reply, v.Get("tool_calls"))
	}
	finish := cmp.Or(v.Get("finish_reason", "finishReason"), v.Get("generation_info", "generationInfo").Get("finish_reason"))
	reply.Finish = cmp.Or(finish.String(), reply.Finish)
	return reply
}
