package template

import (
	"errors"
	"slices"
)

func (c *compiler) forStatement() statement {
	variables := c.variables()
	c.expect("in")
	source := c.tuple(c.or).eval
	scope := c.open()
	targets := newTargets(variables, c.bind)
	var condition func(*Renderer) bool
	if c.accept("if") {
		condition = c.conditional().truth()
	}
	if c.at("recursive") {
		c.fail(unsupported("a recursive loop"))
	}
	loopSlot := c.bind("loop")
	c.loops++
	body, end := c.block("else", "endfor")
	c.loops--
	c.close()
	otherwise := sequence(nil)
	if end == "else" {
		otherwise = c.scoped("endfor")
	}
	return func(r *Renderer) flow {
		items := r.iterate(source(r))
		if condition != nil {
			items = slices.DeleteFunc(slices.Clone(items), func(item Value) bool {
				targets.set(r, item)
				return !condition(r)
			})
		}
		if len(items) == 0 {
			return otherwise(r)
		}
		l := &loop{items: items}
		for r.slots[loopSlot] = newLoop(l); l.index < len(items); l.index++ {
			scope.enter(r)
			if targets.set(r, items[l.index]); body(r) == breaking {
				break
			}
		}
		return onward
	}
}

// iterate returns the items of v, and pays for a visit to each.
func (r *Renderer) iterate(v Value) []Value {
	items := must(itemsOf(v))
	check(r.budget.spend(len(items)))
	return items
}

// A loop is the variable of that name.
type loop struct {
	items []Value
	index int
	seen  Value // the last arguments of changed
}

func (l *loop) field(name string) Value {
	switch name {
	case "first":
		return NewBool(l.index == 0)
	case "last":
		return NewBool(l.index == len(l.items)-1)
	case "index0":
		return newInt(int64(l.index))
	case "index":
		return newInt(int64(l.index + 1))
	case "revindex0":
		return newInt(int64(len(l.items) - l.index - 1))
	case "revindex":
		return newInt(int64(len(l.items) - l.index))
	case "length":
		return newInt(int64(len(l.items)))
	case "depth0":
		return newInt(0)
	case "depth":
		return newInt(1)
	case "previtem":
		return l.at(l.index - 1)
	case "nextitem":
		return l.at(l.index + 1)
	case "cycle":
		return newFunction(l.cycle)
	case "changed":
		return newFunction(l.changed)
	}
	return Value{}
}

func (l *loop) at(i int) Value {
	if i < 0 || i >= len(l.items) {
		return Value{}
	}
	return l.items[i]
}

func (l *loop) cycle(_ *Renderer, a arguments) (Value, error) {
	if len(a.positional) == 0 {
		return Value{}, errors.New("no items for cycling given")
	}
	return a.positional[l.index%len(a.positional)], nil
}

func (l *loop) changed(r *Renderer, a arguments) (Value, error) {
	before := l.seen
	l.seen = NewList(slices.Clone(a.positional))
	return NewBool(!r.equal(before, l.seen)), nil
}
