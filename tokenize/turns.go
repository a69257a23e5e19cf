package tokenize

import (
	"regexp"
	"slices"
	"strings"

	"github.com/otela-prep/otela-prep/spec"
)

// tag matches what may be a control token, in text that only the template wrote.
var tag = regexp.MustCompile(`<[^<>\s]+>|\[[^\[\]\s]+\]`)

// turns is how a template begins and ends a reply.
type turns struct {
	afterUser, afterTool header
	// generationPrompt is the header's own part, without the end of the message before it.
	generationPrompt header
	// trailer is what follows the last reply's end-of-turn token: a newline, an end token, or the next header.
	trailer          string
	textEnd, callEnd ending
	parallelEnd      ending // DeepSeek V3 ends several calls otherwise than one
}

// A header is what stands between the text of a message and the reply to it.
type header struct {
	text string
	lead lead
}

func newHeader(prompt string) header {
	text, lead := cutLead(prompt)
	return header{text, lead}
}

// An ending is how one kind of reply ends.
type ending struct {
	// tokens are the end-of-turn token as the last turn and an earlier one have it. gpt-oss is one that has two.
	tokens []string
	// stop is set for a template with no such token, such as GLM's: the model stops by beginning the next turn.
	stop string
}

// after returns what follows the last of the given words in text.
func after(text string, words ...string) string {
	end := -1
	for _, word := range words {
		if i := strings.LastIndex(text, word); i >= 0 {
			end = max(end, i+len(word))
		}
	}
	if end < 0 {
		return ""
	}
	return text[end:]
}

// between returns the part of text after one word and before another.
func between(text, first, second string) string {
	text, _, _ = strings.Cut(text, second)
	return after(text, first)
}

func (p *prober) probeTurns() {
	t := &p.turns
	prompt := after(p.render(true, probeUser), probeQuestion)
	t.afterUser = newHeader(prompt)
	t.afterTool = newHeader(after(p.render(true, probeUser, probeCall, probeTool), probeResult, probeCallID, probeFunction))
	unprompted := after(p.render(false, probeUser), probeQuestion)
	t.generationPrompt = newHeader(prompt[sharedTags(prompt, unprompted):])

	last := after(p.render(false, probeUser, probeReply), probeAnswer)
	next := spec.Message{Role: spec.RoleUser, Content: probeOther}
	earlier := between(p.render(true, probeUser, probeReply, next), probeAnswer, probeOther)
	t.trailer = last[endOfTurn(last, earlier, prompt):]
	t.textEnd = newEnding(t.cutTrailer(last), earlier)
	if t.textEnd.tokens == nil && isBlank(last) {
		t.textEnd.stop = p.openingToken(earlier)
	}

	t.callEnd = p.probeCallEnd(probeCall, probeArgument)
	t.parallelEnd = p.probeCallEnd(probeParallel, probeOther)
}

func (p *prober) probeCallEnd(reply spec.Message, lastArgument string) ending {
	last := after(p.render(false, probeUser, reply), lastArgument)
	earlier := between(p.render(true, probeUser, reply, probeTool), lastArgument, probeResult)
	if p.turns.textEnd.stop != "" {
		return ending{stop: p.openingToken(strings.TrimPrefix(earlier, last))}
	}
	return newEnding(p.turns.cutTrailer(last), earlier)
}

// sharedTags returns the length of the common prefix of a and b, without a part of a tag of a at its end.
func sharedTags(a, b string) int {
	n := commonPrefix([]byte(a), []byte(b))
	for _, at := range tag.FindAllStringIndex(a, -1) {
		if at[0] < n && n < at[1] {
			return at[0]
		}
	}
	return n
}

// endOfTurn returns how much of what follows the last reply's text belongs to the reply: the first tag, and the tags
// right after it that also follow an earlier reply and are not the next generation prompt.
func endOfTurn(last, earlier, prompt string) int {
	tags := tag.FindAllStringIndex(last, -1)
	if tags == nil {
		return len(last)
	}
	end := tags[0][1]
	for _, at := range tags[1:] {
		if at[0] != end || !strings.HasPrefix(earlier, last[:at[1]]) || strings.HasSuffix(prompt, last[end:]) {
			break
		}
		end = at[1]
	}
	return end
}

// newEnding takes the text that closes a reply as the last turn, and the text that follows it as an earlier one.
func newEnding(last, earlier string) (e ending) {
	tags := tag.FindAllStringIndex(last, -1)
	if tags == nil || tags[len(tags)-1][1] != len(last) {
		return e
	}
	start := tags[len(tags)-1][0]
	e.tokens = []string{last[start:]}
	if rest, ok := strings.CutPrefix(earlier, last[:start]); ok {
		if other := tag.FindString(rest); other != "" && strings.HasPrefix(rest, other) {
			e.tokens = slices.Compact(append(e.tokens, other))
		}
	}
	return e
}

// openingToken returns the control token that text begins with, if any.
func (p *prober) openingToken(text string) string {
	token := tag.FindString(text)
	if control, _ := p.control.match(token); strings.HasPrefix(text, token) && (control || strings.HasPrefix(token, "<|")) {
		return token
	}
	return ""
}

// cutTrailer ends a last turn at its end-of-turn token.
func (t *turns) cutTrailer(turn string) string {
	return strings.TrimSuffix(turn, t.trailer)
}

func (t *turns) ending(reply spec.Message) ending {
	switch len(reply.ToolCalls) {
	case 0:
		return t.textEnd
	case 1:
		return t.callEnd
	}
	return t.parallelEnd
}

// endTokens returns all that can end a reply.
func (t *turns) endTokens() (tokens []string) {
	for _, e := range []ending{t.textEnd, t.callEnd, t.parallelEnd} {
		if tokens = append(tokens, e.tokens...); e.stop != "" {
			tokens = append(tokens, e.stop)
		}
	}
	return tokens
}

func commonPrefix[T comparable](a, b []T) int {
	const block = 64 // arrays are compared many bytes at a time
	n, i := min(len(a), len(b)), 0
	for i+block <= n && *(*[block]T)(a[i:]) == *(*[block]T)(b[i:]) {
		i += block
	}
	for i < n && a[i] == b[i] {
		i++
	}
	return i
}
