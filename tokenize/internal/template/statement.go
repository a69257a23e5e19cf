package template

import (
	"errors"
	"fmt"
	"slices"
)

// A flow says how a statement ended.
type flow int

const (
	onward flow = iota
	breaking
	continuing
)

type statement func(*Renderer) flow

// body compiles statements until a tag with one of the given names, which it returns.
func (c *compiler) body(ends ...string) (statement, string) {
	defer c.nest()()
	var statements []statement
	for {
		switch next := c.next(); next.kind {
		case textToken:
			statements = append(statements, printing(constant(NewString(next.text))))
		case printBegin:
			statements = append(statements, printing(c.tuple(c.conditional)))
			c.expect("}}")
		case blockBegin:
			name := c.name()
			if slices.Contains(ends, name) {
				return sequence(statements), name
			}
			statements = append(statements, c.statement(name))
			c.expect("%}")
		default:
			if len(ends) > 0 {
				c.unexpected("{% " + ends[len(ends)-1] + " %}")
			}
			return sequence(statements), ""
		}
	}
}

func sequence(statements []statement) statement {
	if len(statements) == 1 {
		return statements[0]
	}
	return func(r *Renderer) flow {
		for _, s := range statements {
			if f := s(r); f != onward {
				return f
			}
		}
		return onward
	}
}

// block ends the current tag and compiles the body that follows it.
func (c *compiler) block(ends ...string) (statement, string) {
	c.expect("%}")
	return c.body(ends...)
}

// scoped is block for a body with variables of its own.
func (c *compiler) scoped(end string) statement {
	s := c.open()
	defer c.close()
	body, _ := c.block(end)
	return func(r *Renderer) flow {
		s.enter(r)
		return body(r)
	}
}

// capture is scoped for a body whose output becomes a value.
func (c *compiler) capture(end string) evaluator {
	loops := c.loops
	c.loops = 0
	body := c.scoped(end)
	c.loops = loops
	return func(r *Renderer) Value {
		start := len(r.out)
		body(r)
		text := string(r.out[start:])
		r.out = r.out[:start]
		return NewString(text)
	}
}

func printing(e expression) statement {
	if e.terms == nil {
		return func(r *Renderer) flow {
			r.write(must(r.str(e.eval(r))))
			return onward
		}
	}
	return func(r *Renderer) flow {
		for _, term := range e.terms {
			v := term(r)
			if !v.isString() {
				check(allStrings([]Value{v}))
			}
			r.write(v.AsString())
		}
		return onward
	}
}

func (r *Renderer) write(text string) {
	r.out = append(r.out, text...)
	b := &r.budget
	if b.steps += len(text) / bytesPerStep; b.steps > b.maxSteps || len(r.out) > b.maxText {
		check(b.build(len(r.out)))
	}
}

// statement compiles from after a tag's name to just before the "%}" of the statement's last tag.
func (c *compiler) statement(name string) statement {
	switch name {
	case "if":
		return c.ifStatement()
	case "for":
		return c.forStatement()
	case "set":
		return c.setStatement()
	case "macro":
		return c.macroStatement()
	case "filter":
		return printing(c.captureFiltered("endfilter", true))
	case "generation":
		return c.scoped("endgeneration")
	case "break", "continue":
		if c.loops == 0 {
			c.fail(errors.New(name + " outside a loop"))
		}
		if name == "break" {
			return func(*Renderer) flow { return breaking }
		}
		return func(*Renderer) flow { return continuing }
	case "call", "with", "block", "extends", "include", "import", "from", "autoescape", "print":
		c.fail(unsupported("the %s tag", name))
	default:
		c.fail(fmt.Errorf("unexpected tag %q", name))
	}
	return nil
}

func (c *compiler) ifStatement() statement {
	defer c.nest()()
	condition := c.tuple(c.or).truth()
	then, end := c.block("elif", "else", "endif")
	var otherwise statement
	switch end {
	case "elif":
		otherwise = c.ifStatement()
	case "else":
		otherwise, _ = c.block("endif")
	}
	return func(r *Renderer) flow {
		if condition(r) {
			return then(r)
		} else if otherwise != nil {
			return otherwise(r)
		}
		return onward
	}
}
