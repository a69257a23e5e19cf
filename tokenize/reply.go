package tokenize

import (
	"slices"
	"strings"

	"github.com/otela-prep/otela-prep/spec"
	"github.com/otela-prep/otela-prep/tokenize/internal/template"
)

// A replyFinder gives the replies of a conversation, in order, as inference would meet them.
type replyFinder struct {
	*chat
	prompt, whole, spare buffer
	checked              int   // the messages before this index have been looked for in a prompt
	lost                 error // set once one of them was missing
}

func (f *replyFinder) begin(c *chat) {
	f.chat, f.checked, f.lost = c, 0, nil
}

// find returns the prompt of the reply at index i, and what the model writes after it, through the end-of-turn
// token. Both are good until the next call.
func (f *replyFinder) find(i int) (prompt, reply string, err error) {
	if err := f.checkReply(i); err != nil {
		return "", "", err
	}
	if prompt, err = f.render(&f.prompt, f.values[:i], true); err != nil {
		return "", "", err
	}
	if err := f.checkContext(prompt, i); err != nil {
		return "", "", err
	}
	history, lead := cutLead(prompt)
	m, messages := f.format.withReasoningApart(f.messages[i]), f.values[:i+1]
	if lead.closed() && m.Reasoning != "" {
		// The prompt has closed the think block, so the reasoning has no place.
		m.Reasoning = ""
		messages = append(slices.Clone(messages[:i]), f.messageWith(m, f.guard(m.Content), ""))
	}
	whole, err := f.render(&f.whole, messages, false)
	if err != nil {
		return "", "", err
	}
	turn, ok := strings.CutPrefix(whole, history)
	if !ok {
		if turn, err = f.turnAfterRewrite(whole, messages); err != nil {
			return "", "", err
		}
	}
	turns := &f.format.turns
	reply = lead.continueWith(turns.cutTrailer(turn), f.guard(m.Reasoning)) + turns.ending(m).stop
	return prompt, reply, nil
}

// turnAfterRewrite finds the last turn where adding it changed the turns before it: gpt-oss drops earlier reasoning
// once there is an answer, and Mistral moves the system prompt. The two renders are lined up at the end of the
// message before the reply.
func (f *replyFinder) turnAfterRewrite(whole string, messages []template.Value) (string, error) {
	previous := len(messages) - 2
	messages = f.anchored(messages, previous)
	prompt, err := f.render(&f.spare, messages[:previous+1], true)
	if err != nil {
		return "", err
	}
	header, _ := cutLead(strings.Clone(after(prompt, anchor(previous))))
	anchored, err := f.render(&f.spare, messages, false)
	if err != nil {
		return "", err
	}
	turn, ok := strings.CutPrefix(after(anchored, anchor(previous)), header)
	if !ok || header == "" || !strings.HasSuffix(whole, turn) {
		return "", errNotFound
	}
	return turn, nil
}

// minTellingText is the length from which a text is not found in a prompt by chance.
const minTellingText = 64

// checkContext refuses the reply at index i if its prompt lacks an earlier message, as happens to a role that the
// template does not know. What becomes of user, assistant and tool messages is known from the probes.
func (f *replyFinder) checkContext(prompt string, i int) error {
	for ; f.lost == nil && f.checked < i; f.checked++ {
		m := f.messages[f.checked]
		switch {
		case m.Role == spec.RoleUser || m.Role == spec.RoleAssistant || isBlank(m.Content):
		case m.Role == spec.RoleTool:
			if f.format.loses.results {
				f.lost = losesContext(m)
			}
		case len(m.Content) < minTellingText || !strings.Contains(prompt, strings.TrimSpace(m.Content)):
			// The template may only have changed the text, or have had it in words of its own.
			anchored, err := f.render(&f.spare, f.anchored(f.values[:i], f.checked), true)
			if err != nil {
				return err
			}
			if !strings.Contains(anchored, anchor(f.checked)) {
				f.lost = losesContext(m)
			}
		}
	}
	return f.lost
}
