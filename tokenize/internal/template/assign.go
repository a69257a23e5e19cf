package template

import "errors"

func (c *compiler) variables() []string {
	enclosed := c.accept("(")
	variables := []string{c.name()}
	for c.accept(",") {
		variables = append(variables, c.name())
	}
	if enclosed {
		c.expect(")")
	}
	return variables
}

func (c *compiler) setStatement() statement {
	variables := c.variables()
	if len(variables) == 1 && c.accept(".") {
		slot, key, value := c.read(variables[0]), c.name(), c.assigned()
		return func(r *Renderer) flow {
			if r.slots[slot].kind != namespaceKind {
				check(errors.New("cannot assign attribute on non-namespace object"))
			}
			r.slots[slot].AsDict().Set(key, value(r))
			return onward
		}
	}
	value := c.assigned()
	targets := newTargets(variables, c.assign)
	return func(r *Renderer) flow {
		targets.set(r, value(r))
		return onward
	}
}

// assigned compiles the value of a set statement, which is an expression or a block.
func (c *compiler) assigned() evaluator {
	if c.accept("=") {
		return c.tuple(c.conditional).eval
	}
	return c.captureFiltered("endset", c.accept("|")).eval
}

// captureFiltered compiles a block and the filters in its opening tag.
func (c *compiler) captureFiltered(end string, filtered bool) expression {
	defer c.nest()()
	var body evaluator
	e := expression{eval: func(r *Renderer) Value { return body(r) }}
	for more := filtered; more; more = c.accept("|") {
		c.deepen()
		e = c.filter(e)
	}
	body = c.capture(end)
	return e
}
