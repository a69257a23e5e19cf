package template

import (
	"fmt"
	"slices"
)

type macro struct {
	name       string
	parameters []parameter
	body       evaluator
	first, end int // the range of slots that a call may write
}

type parameter struct {
	name     string
	slot     int
	fallback evaluator
}

func (c *compiler) macroStatement() statement {
	m := &macro{name: c.name()}
	slot := c.assign(m.name)
	m.first = c.slots
	c.open()
	c.expect("(")
	c.commaList(")", func() {
		p := parameter{name: c.name(), fallback: constant(Value{}).eval}
		if p.slot = c.bind(p.name); c.accept("=") {
			p.fallback = c.conditional().eval
		}
		m.parameters = append(m.parameters, p)
	})
	m.body = c.capture("endmacro")
	c.close()
	m.end = c.slots
	value := newFunction(m.call)
	return func(r *Renderer) flow {
		r.slots[slot] = value
		return onward
	}
}

func (m *macro) call(r *Renderer, a arguments) (Value, error) {
	if len(a.positional) > len(m.parameters) {
		return Value{}, fmt.Errorf("macro %s takes not more than %d arguments", m.name, len(m.parameters))
	}
	if a.named != nil {
		for _, e := range a.named.entries {
			if !slices.ContainsFunc(m.parameters[len(a.positional):], func(p parameter) bool { return p.name == e.key }) {
				return Value{}, fmt.Errorf("macro %s takes no keyword argument %q", m.name, e.key)
			}
		}
	}
	// The caller may be this very macro, which needs its variables back.
	base := len(r.stack)
	r.stack = append(r.stack, r.slots[m.first:m.end]...)
	for i, p := range m.parameters {
		v, named := a.named.Get(p.name)
		if i < len(a.positional) {
			v = a.positional[i]
		} else if !named {
			v = p.fallback(r)
		}
		r.slots[p.slot] = v
	}
	result := m.body(r)
	copy(r.slots[m.first:m.end], r.stack[base:])
	r.stack = r.stack[:base]
	return result, nil
}
