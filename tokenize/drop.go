package tokenize

import (
	"fmt"
	"slices"

	"github.com/otela-prep/otela-prep/spec"
)

// The reasons of a Drop.
const (
	reasonTooLong      = "too_long"
	reasonRejected     = "template_rejected"
	reasonLosesReply   = "template_loses_reply"
	reasonLosesContext = "template_loses_context"
	reasonNotFound     = "reply_not_found"
	reasonNoPrompt     = "no_prompt"
)

// A Drop is a reply that was to be trained and is in no example. docs/masks.md lists the reasons.
type Drop struct {
	Message int // an index into the conversation's messages
	Reason  string
	Detail  string
}

// A refusal is the error that drops a reply.
type refusal struct{ reason, detail string }

func (r *refusal) Error() string { return r.reason + ": " + r.detail }

var errNotFound = &refusal{reasonNotFound, "the template does not print the reply after its generation prompt"}

func losesContext(m spec.Message) error {
	return &refusal{reasonLosesContext, fmt.Sprintf("the template leaves out an earlier message with role %.40q", m.Role)}
}

// checkReply refuses the reply at index i if the template would print only a part of it, and so teach another reply
// than the one that was given.
func (c *chat) checkReply(i int) error {
	m, loses := c.messages[i], c.format.loses
	invalid := func(call spec.ToolCall) bool {
		_, ok := c.argumentsObject(call)
		return !ok
	}
	switch {
	case m.Role != spec.RoleAssistant:
		return &refusal{reasonNotFound, "it is not an assistant message"}
	case i == 0:
		return &refusal{reasonNoPrompt, "no message comes before the reply"}
	case len(m.ToolCalls) == 0:
		return nil
	case loses.calls:
		return &refusal{reasonLosesReply, "the template drops tool calls"}
	case loses.parallelCalls && len(m.ToolCalls) > 1:
		return &refusal{reasonLosesReply, "the template prints only one of several tool calls"}
	case loses.textBesideCalls && c.hasText(i):
		return &refusal{reasonLosesReply, "the template does not print both the text and the tool calls of one reply"}
	case loses.invalidArguments && slices.ContainsFunc(m.ToolCalls, invalid):
		return &refusal{reasonLosesReply, "the template cannot print arguments that are not a JSON object"}
	}
	return nil
}
