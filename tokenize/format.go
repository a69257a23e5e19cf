package tokenize

import (
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/otela-prep/otela-prep/spec"
	"github.com/otela-prep/otela-prep/tokenize/internal/template"
)

const roleDeveloper = "developer"

// A format is a chat template with what probing it has shown. Templates declare nothing about themselves, so Load
// renders small conversations and looks at where their words end up.
type format struct {
	template  *template.Template
	variables map[string]template.Value
	control   *tokenSet

	// What the template must be given.
	argumentsAsString  bool
	callsNeedNoContent bool // beside tool calls, no content is none and not ""
	reasoningFields    []string
	readsThinkBlock    bool // reasoning may stay in the content
	developerAsSystem  bool

	// What the template leaves out without a word.
	loses struct{ tools, calls, results, parallelCalls, textBesideCalls, invalidArguments bool }

	turns turns
	// printed is all that the probes rendered, which has the control tokens that the template builds from pieces.
	printed string
}

// The words of the probes. No template has them, and no filter changes them.
const (
	probeQuestion  = "70110001"
	probeAnswer    = "70110002"
	probeReasoning = "70110003"
	probeFunction  = "f70110004"
	probeArgument  = "70110005"
	probeResult    = "70110006"
	probeCallID    = "c70110007" // Mistral's templates insist on nine letters or digits
	probeOther     = "70110008"
)

var (
	probeUser  = spec.Message{Role: spec.RoleUser, Content: probeQuestion}
	probeReply = spec.Message{Role: spec.RoleAssistant, Content: probeAnswer}
	probeTool  = spec.Message{Role: spec.RoleTool, Content: probeResult, ToolCallID: probeCallID, Name: probeFunction}
	probeTools = []spec.Tool{{
		Name:        probeFunction,
		Description: "A probe.",
		Parameters:  `{"type":"object","properties":{"key":{"type":"string","description":"A key."}},"required":["key"]}`,
	}}
	probeCall = callWith(`{"key":"` + probeArgument + `"}`)
)

// callWith returns a reply with one tool call for each of the given arguments.
func callWith(arguments ...string) spec.Message {
	m := spec.Message{Role: spec.RoleAssistant}
	for _, text := range arguments {
		m.ToolCalls = append(m.ToolCalls, spec.ToolCall{ID: probeCallID, Name: probeFunction, Arguments: text})
	}
	return m
}

// A prober renders probes. One that the template rejects renders as nothing.
type prober struct {
	*format
	chat      *chat
	rejection error // why the last probe was rejected
	fault     error // the first error that was no rejection
}

func (p *prober) render(generationPrompt bool, messages ...spec.Message) string {
	conversation := spec.Conversation{Messages: messages}
	if slices.ContainsFunc(messages, func(m spec.Message) bool { return m.ToolCalls != nil }) {
		conversation.Tools = probeTools
	}
	return p.renderConversation(&conversation, generationPrompt)
}

func (p *prober) renderConversation(conversation *spec.Conversation, generationPrompt bool) string {
	if p.fault != nil {
		return ""
	}
	p.chat.begin(conversation)
	text, err := p.chat.render(new(buffer), p.chat.values, generationPrompt)
	if p.rejection = err; isFault(err) {
		p.fault = err
	}
	p.printed += text
	return text
}

// shows reports whether a word is in the render of a question and the given messages after it.
func (p *prober) shows(word string, messages ...spec.Message) bool {
	return strings.Contains(p.render(false, append([]spec.Message{probeUser}, messages...)...), word)
}

// isFault tells an error that no conversation can cause from a template's rejection of one.
func isFault(err error) bool {
	return errors.Is(err, template.ErrRunaway) || errors.Is(err, template.ErrUnsupported)
}

func newFormat(source string, variables map[string]template.Value, control *tokenSet) (*format, error) {
	compiled, err := template.Compile(source)
	if err != nil {
		return nil, err
	}
	f := &format{template: compiled, variables: variables, control: control}
	p := prober{format: f, chat: f.newChat()}
	if !p.shows(probeQuestion, probeReply) || !p.shows(probeAnswer, probeReply) {
		if p.rejection != nil {
			return nil, fmt.Errorf("it fails on a question and its answer: %w", p.rejection)
		}
		return nil, errors.New("it leaves out the text of a question or of its answer (is it for images?)")
	}
	p.probeCalls()
	p.probeLosses()
	p.probeReasoning()
	p.probeDeveloper()
	p.probeTurns()
	return f, p.fault
}

// probeCalls finds the first way of passing a tool call that the template prints. Arguments are an object unless the
// template cannot take one, or would print it the way Python does.
func (p *prober) probeCalls() {
	for _, p.callsNeedNoContent = range []bool{false, true} {
		p.argumentsAsString = false
		if p.shows(probeArgument, probeCall) && !p.shows("{'key': ", probeCall) {
			return
		}
		if p.argumentsAsString = true; p.shows(probeCall.ToolCalls[0].Arguments, probeCall) {
			return
		}
	}
	p.argumentsAsString, p.callsNeedNoContent = false, false
}

func (p *prober) probeLosses() {
	offer := spec.Conversation{Messages: []spec.Message{probeUser}, Tools: probeTools}
	p.loses.tools = !strings.Contains(p.renderConversation(&offer, true), probeFunction)
	p.loses.calls = !p.shows(probeArgument, probeCall)
	p.loses.results = !strings.Contains(p.render(true, probeUser, probeCall, probeTool), probeResult)

	// A template that raises on one of these needs no flag: its own message says more.
	loses := func(word string, reply spec.Message) bool { return !p.shows(word, reply) && p.rejection == nil }
	parallel := callWith(probeCall.ToolCalls[0].Arguments, `{"key":"`+probeOther+`"}`)
	p.loses.parallelCalls = loses(probeArgument, parallel) || loses(probeOther, parallel)
	spoken := probeCall
	spoken.Content = probeAnswer
	p.loses.textBesideCalls = loses(probeAnswer, spoken) || loses(probeArgument, spoken)
	const cutShort = `{"key": "` + probeArgument
	p.loses.invalidArguments = loses(cutShort, callWith(cutShort))
}

func (p *prober) probeReasoning() {
	reply, call := probeReply, probeCall
	reply.Reasoning, call.Reasoning = probeReasoning, probeReasoning
	shown := func() bool { return p.shows(probeReasoning, reply) || p.shows(probeReasoning, call) }

	p.reasoningFields = []string{"reasoning"}
	reasons := shown()
	// These two are what transformers passes.
	p.reasoningFields = []string{"thinking", "reasoning_content"}
	if shown() {
		reasons = true
	} else if reasons {
		p.reasoningFields = append(p.reasoningFields, "reasoning")
	}

	// A think block stays in the content if there is nowhere else for it, or if the template takes it from there.
	inline := probeReply
	inline.Content = thinkOpen + "\n" + probeReasoning + "\n" + thinkClose + "\n\n" + probeAnswer
	p.readsThinkBlock = true
	p.readsThinkBlock = !reasons || p.render(false, probeUser, inline) == p.render(false, probeUser, reply)
}

// probeDeveloper finds out whether OpenAI's newer name for the system role is one that the template would lose.
func (p *prober) probeDeveloper() {
	shown := func(role string) bool {
		return strings.Contains(p.render(true, spec.Message{Role: role, Content: probeOther}, probeUser), probeOther)
	}
	p.developerAsSystem = !shown(roleDeveloper) && shown(spec.RoleSystem)
}

func (f *format) toolFaults() []string {
	var faults []string
	if f.loses.tools {
		faults = append(faults, "ignores `tools`")
	}
	if f.loses.calls {
		faults = append(faults, "drops tool calls")
	}
	if f.loses.results {
		faults = append(faults, "drops tool results")
	}
	return faults
}
