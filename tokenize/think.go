package tokenize

import (
	"strings"

	"github.com/otela-prep/otela-prep/spec"
)

const (
	thinkOpen  = "<think>"
	thinkClose = "</think>"
)

// thinkTags are the pairs of tags between which models reason.
var thinkTags = []struct{ open, close string }{
	{thinkOpen, thinkClose},
	{"<|channel>thought", "<channel|>"},
	{"[THINK]", "[/THINK]"},
	{"<seed:think>", "</seed:think>"},
}

// A thinkBlock is a reply cut at its think tags, as a server with no reasoning parser returns it.
type thinkBlock struct {
	opening       string // the tag and any space before it; empty if the prompt supplied it
	inside, after string
}

// A loneClose says where a closing tag with no opening tag before it ends a reply's reasoning. Elsewhere it is text.
type loneClose int

const (
	closesNowhere loneClose = iota
	closesOnItsLine
	closesAnywhere
)

func (f *format) cutThinkBlock(m spec.Message) (block thinkBlock, ok bool) {
	if m.Role != spec.RoleAssistant || m.Reasoning != "" {
		return block, false
	}
	if rest, opened := strings.CutPrefix(strings.TrimLeftFunc(m.Content, isSpace), thinkOpen); opened {
		block.opening = m.Content[:len(m.Content)-len(rest)]
		block.inside, block.after, ok = strings.Cut(rest, thinkClose)
		return block, ok
	}
	if f.loneClose == closesNowhere {
		return block, false
	}
	if block.inside, block.after, ok = strings.Cut(m.Content, thinkClose); !ok || strings.Contains(block.inside, thinkOpen) {
		return block, false
	}
	alone := (block.inside == "" || strings.HasSuffix(block.inside, "\n")) && (block.after == "" || block.after[0] == '\n')
	return block, alone || f.loneClose == closesAnywhere
}

// withReasoningApart moves a leading think block from a message's content to its reasoning.
func (f *format) withReasoningApart(m spec.Message) spec.Message {
	if block, ok := f.cutThinkBlock(m); ok {
		m.Reasoning, m.Content = strings.Trim(block.inside, "\n"), strings.TrimLeft(block.after, "\n")
	}
	return m
}

// A lead is the part of a think block that a generation prompt supplies, and that a finished turn may lack: an
// opening tag, which makes the model reason, or an empty block, which keeps it from doing so.
type lead struct {
	text        string
	open, close string
}

// cutLead splits a prompt before its lead, which is empty if it has none.
func cutLead(prompt string) (string, lead) {
	for _, tags := range thinkTags {
		rest := prompt
		for _, tag := range []string{tags.close, tags.open} {
			if before, ok := strings.CutSuffix(strings.TrimRightFunc(rest, isSpace), tag); ok {
				rest = before
			}
		}
		if len(rest) < len(prompt) {
			return rest, lead{prompt[len(rest):], tags.open, tags.close}
		}
	}
	return prompt, lead{}
}

func (l lead) closed() bool {
	return l.text != "" && strings.Contains(l.text, l.close)
}

// within returns how much of the lead a finished turn begins with.
func (l lead) within(turn string) int {
	switch {
	case strings.HasPrefix(turn, l.text):
		return len(l.text)
	case l.closed() && strings.HasPrefix(turn, l.open) && strings.Contains(turn, l.close):
		// The prompt has closed the think block, so the model does not write the reasoning that the turn has in it.
		_, answer, _ := strings.Cut(turn, l.close)
		return len(turn) - len(strings.TrimPrefix(answer, after(l.text, l.close)))
	case strings.HasPrefix(l.text, l.open) && strings.HasPrefix(turn, l.open):
		return len(l.open)
	}
	return 0
}

// continueWith returns what a model writes after the lead, given its turn as the template prints it.
func (l lead) continueWith(turn, reasoning string) string {
	if rest, ok := strings.CutPrefix(turn, l.text); ok {
		return rest
	}
	turn, opened := cutTag(turn, l.open)
	if l.closed() {
		turn, _ = cutTag(turn, l.close)
		return turn
	}
	inside, _, closed := strings.Cut(turn, l.close)
	if closed && inside == "" {
		return reasoning + turn
	} else if opened || closed && strings.TrimSpace(inside) == strings.TrimSpace(reasoning) {
		return turn
	}
	// The template leaves reasoning out of finished turns, so the block is closed here, as DeepSeek R1 does it.
	if !strings.HasSuffix(l.text, "\n") {
		return reasoning + l.close + turn
	}
	// The newlines around the tag may have been recorded with the text on either side.
	reasoning = strings.TrimRight(reasoning, "\n") + "\n" + l.close
	if l.close == thinkClose {
		return reasoning + "\n\n" + strings.TrimLeft(turn, "\n")
	}
	return reasoning + turn
}

// cutTag removes a tag, and the newlines around it, from the beginning of text.
func cutTag(text, tag string) (string, bool) {
	if rest, ok := strings.CutPrefix(strings.TrimLeft(text, "\n"), tag); ok {
		return strings.TrimLeft(rest, "\n"), true
	}
	return text, false
}
