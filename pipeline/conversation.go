package pipeline

import (
	"crypto/sha256"
	"encoding/binary"
	"slices"
	"strings"

	"github.com/otela-prep/otela-prep/internal/conversation"
	"github.com/otela-prep/otela-prep/internal/dedupe"
	"github.com/otela-prep/otela-prep/internal/normalize"
	"github.com/otela-prep/otela-prep/internal/reason"
	"github.com/otela-prep/otela-prep/internal/tables"
	"github.com/otela-prep/otela-prep/internal/tree"
	"github.com/otela-prep/otela-prep/spec"
	"github.com/otela-prep/otela-prep/tokenize"
)

var splitNames = [...]string{"train", "validation", "test"}

// splitOf returns the split of a session, or of a trace that has none. It depends on nothing else in the input.
func (o *Options) splitOf(session, traceID string) int {
	if o.Validation == 0 && o.Test == 0 {
		return 0
	}
	key := "session " + session
	if session == "" {
		key = "trace " + traceID
	}
	sum := sha256.Sum256(append(binary.BigEndian.AppendUint64(nil, uint64(o.Seed)), key...))
	// The two splits grow from opposite ends, so that changing one fraction leaves the other split as it is.
	switch place := float64(binary.BigEndian.Uint64(sum[:])>>11) / (1 << 53); {
	case place < o.Validation:
		return 1
	case place >= 1-o.Test:
		return 2
	}
	return 0
}

// writeConversation takes a conversation from the folder to the part's work files.
func (w *partWriter) writeConversation(v *conversation.Conversation) error {
	c := &v.Conversation
	it := item{Split: w.splitOf(c.SessionID, c.TraceIDs[0]), ID: c.ID, TraceIDs: c.TraceIDs, Messages: len(c.Messages)}
	id := dedupe.ID{Part: w.part, Conversation: w.items.count, Example: -1}
	drops, session := w.setWeights(v), c.SessionID
	w.hider.conversation(c)
	it.Session, it.Warnings = c.SessionID, gaps(v)
	if w.encoder != nil && w.Unit != "message" {
		result, err := w.tokenize(c, &it, id)
		if err != nil {
			return err
		}
		for _, d := range result.Dropped {
			c.Messages[d.Message].Trained, drops[d.Message] = false, d
		}
	}
	for _, reply := range v.Replies {
		row := tables.ModelCall{TraceID: reply.TraceID, SpanID: reply.SpanID, Session: session, Model: reply.Model, Spans: reply.Spans}
		if d, dropped := drops[reply.Message]; !dropped {
			row.Session = w.hider.tableSession(session)
			it.Calls = append(it.Calls, itemCall{row, reply.Message, reply.Extra})
		} else if !reply.Extra {
			row.Drop, row.Detail = d.Reason, d.Detail
			w.dropCall(&row)
		}
	}
	if !slices.ContainsFunc(c.Messages, func(m spec.Message) bool { return m.Trained }) {
		return nil
	}
	w.line = w.lines.Line(w.line, c)
	it.Weights = w.lines.Weights
	w.items.keys.Replies(v, id)
	w.items.keys.Conversation(c, id, it.Split)
	return w.items.add(&it, w.line)
}

// gaps returns a warning for each thing that only a whole conversation shows to be missing.
func gaps(v *conversation.Conversation) (warnings []string) {
	reasons := slices.ContainsFunc(v.Messages, func(m spec.Message) bool { return m.Reasoning != "" })
	for _, reply := range v.Replies {
		if m := &v.Messages[reply.Message]; m.Reasoning == "" && (reasons || reply.Reasoned) && !strings.Contains(m.Content, "</think>") {
			warnings = append(warnings, reason.ReasoningMissing)
		}
	}
	if v.SessionID == "" && v.OpensTrace && slices.ContainsFunc(v.Messages[:v.Replies[0].Message], func(m spec.Message) bool { return m.Role == spec.RoleAssistant }) {
		warnings = append(warnings, reason.SessionMissing)
	}
	return warnings
}

// setWeights applies --train-on, and returns the replies that it leaves out, by message.
func (w *partWriter) setWeights(v *conversation.Conversation) map[int]tokenize.Drop {
	drops := map[int]tokenize.Drop{}
	switch w.TrainOn {
	case "last":
		for _, reply := range v.Replies[:len(v.Replies)-1] {
			v.Messages[reply.Message].Trained, drops[reply.Message] = false, tokenize.Drop{Reason: reason.NotLast}
		}
	case "assistant", "all":
		for i := range v.Messages {
			v.Messages[i].Trained = v.Messages[i].Role == spec.RoleAssistant && !slices.Contains(v.Barred, i)
		}
	}
	return drops
}

func (w *partWriter) tokenize(c *spec.Conversation, it *item, id dedupe.ID) (tokenize.Result, error) {
	if w.toolFault != nil && (len(c.Tools) > 0 || slices.ContainsFunc(c.Messages, func(m spec.Message) bool { return len(m.ToolCalls) > 0 })) {
		return tokenize.Result{}, w.toolFault
	}
	result, err := w.encoder.Each(c, func(x tokenize.Example) error {
		id.Example = len(it.Examples)
		w.items.keys.Example(c, id, it.Split, x.IDs, x.Mask)
		example, err := w.items.addTokens(x.IDs, x.Mask)
		example.Replies, example.Truncated = slices.Clone(x.Replies), x.Truncated
		it.Examples = append(it.Examples, example)
		return err
	})
	it.Repeated = result.RepeatedTokens
	return result, err
}

// writeMessages makes an example of each of a span's rows of the messages table, for --unit message.
func (w *partWriter) writeMessages(t *tree.Trace, s *normalize.Span) error {
	messages := slices.Concat(s.Input.Messages, s.Output.Messages)
	if len(messages) == 0 {
		return nil
	}
	it := item{Split: w.splitOf(t.Session, t.ID), Session: w.hider.session(t.Session), TraceIDs: []string{t.ID}, SpanID: s.Raw.SpanID}
	for _, m := range messages {
		w.ids = w.encoder.Text(w.ids[:0], w.hider.text(m.Content))
		example, err := w.items.addTokens(w.ids, []uint8(strings.Repeat("\x01", len(w.ids))))
		if err != nil {
			return err
		}
		it.Examples = append(it.Examples, example)
	}
	return w.items.add(&it, nil)
}
