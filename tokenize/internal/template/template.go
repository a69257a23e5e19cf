// Package template renders chat templates to the same text as transformers' apply_chat_template.
//
// github.com/ardanlabs/jinja runs them. Left alone it forgives what Jinja2 rejects ("a" + none gives "aNone"), lets a
// template change its input, and sets no limit on loops or recursion. It has no hooks either, so Compile translates
// the source: wherever the library and Jinja2 disagree, the translation calls a function of this package.
package template

import (
	"errors"
	"fmt"
	"maps"
	"time"

	"github.com/ardanlabs/jinja"
)

// Value is what a template computes with.
type Value = jinja.Value

// The runes from FirstMarker to LastMarker are Unicode noncharacters with which a caller may mark places in the
// input. No filter escapes them, so they reach the output as they are.
const (
	FirstMarker = '\uFDD0'
	LastMarker  = '\uFDD2'
)

var (
	// ErrRunaway is the cause when a template loops, recurses or writes far beyond what its input can explain.
	ErrRunaway = errors.New("the chat template runs away")
	// ErrUnsupported is the cause when a template uses a part of Jinja2 or Python that cannot be matched exactly.
	ErrUnsupported = errors.New("the chat template uses something that is not supported")
)

func unsupported(format string, args ...any) error {
	return fmt.Errorf("%w: %s", ErrUnsupported, fmt.Sprintf(format, args...))
}

// A Template is a compiled chat template. It is safe for concurrent use.
type Template struct {
	compiled *jinja.Template
	uses     map[string]bool // the functions that the translation calls
}

// Compile parses a template with the settings of transformers: trim_blocks, lstrip_blocks, break and continue, and
// the generation tag.
func Compile(source string) (*Template, error) {
	tokens, err := lex(source)
	if err != nil {
		return nil, err
	}
	translated, uses, err := translate(tokens)
	if err != nil {
		return nil, err
	}
	compiled, err := jinja.Compile(translated)
	if err != nil {
		return nil, unsupported("%v", err)
	}
	return &Template{compiled: compiled, uses: uses}, nil
}

// A Renderer renders one template again and again. It is not safe for concurrent use.
type Renderer struct {
	template *Template
	globals  map[string]Value
	now      time.Time
	out      []byte
	budget   budget
	json     jsonCache
}

// NewRenderer returns a Renderer in which the template sees the given variables.
func (t *Template) NewRenderer(variables map[string]Value) *Renderer {
	r := &Renderer{template: t, globals: map[string]Value{}}
	for name := range t.uses {
		fn := functions[name]
		r.globals[prefix+name] = jinja.NewCallable(name, func(args []Value, named map[string]Value) (Value, error) {
			return fn(r, arguments{args, named})
		})
	}
	for _, name := range globalFunctions {
		if t.uses[name] {
			r.globals[name] = r.globals[prefix+name]
		}
	}
	maps.Copy(r.globals, variables)
	r.Begin(time.Time{}, 0, 0)
	return r
}

// Begin prepares for the renders of one conversation: now is what strftime_now prints, and the conversation's size
// sets how much work a render may take.
func (r *Renderer) Begin(now time.Time, messages, bytes int) {
	r.now = now
	r.budget = newBudget(messages, bytes)
	r.json.reset()
}

// Set gives a variable its value for the renders that follow.
func (r *Renderer) Set(name string, v Value) {
	r.globals[name] = v
}

// Render appends the template's output to dst. An error that is neither ErrRunaway nor ErrUnsupported means that the
// template rejects this input, as it would in Jinja2.
func (r *Renderer) Render(dst []byte) (out []byte, err error) {
	// The library indexes and asserts without checking, so odd arguments to its filters can panic.
	defer func() {
		if p := recover(); p != nil {
			out, err = dst, fmt.Errorf("the template failed: %v", p)
		}
	}()
	r.out = dst
	r.budget.refill()
	if _, err := r.template.compiled.RenderValues(r.globals); err != nil {
		return dst, err
	}
	return r.out, nil
}
