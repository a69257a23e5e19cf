package template

import "slices"

// names gives each variable a slot in the Renderer, so that a render looks up no name.
type names struct {
	globals map[string]int
	scopes  []*scope // those around the current token, innermost last
	slots   int
}

// A scope is the body of a loop, a macro or a block. What it assigns is forgotten at its end, and until then a
// variable has the value that it has outside.
type scope struct {
	slots  map[string]int
	copies []struct{ to, from int }
}

func (s *scope) enter(r *Renderer) {
	for _, c := range s.copies {
		r.slots[c.to] = r.slots[c.from]
	}
}

func (n *names) open() *scope {
	s := &scope{slots: map[string]int{}}
	n.scopes = append(n.scopes, s)
	return s
}

func (n *names) close() { n.scopes = n.scopes[:len(n.scopes)-1] }

func (n *names) newSlot(slots map[string]int, name string) int {
	slots[name] = n.slots
	n.slots++
	return slots[name]
}

// read returns the slot that a name stands for.
func (n *names) read(name string) int {
	for _, s := range slices.Backward(n.scopes) {
		if slot, ok := s.slots[name]; ok {
			return slot
		}
	}
	if slot, ok := n.globals[name]; ok {
		return slot
	}
	return n.newSlot(n.globals, name)
}

// bind returns a new slot in the innermost scope, for a variable that is given its value as the scope is entered.
func (n *names) bind(name string) int {
	return n.newSlot(n.scopes[len(n.scopes)-1].slots, name)
}

// assign returns the slot that a set statement writes.
func (n *names) assign(name string) int {
	outer := n.read(name)
	if len(n.scopes) == 0 {
		return outer
	}
	s := n.scopes[len(n.scopes)-1]
	if _, ok := s.slots[name]; !ok {
		s.copies = append(s.copies, struct{ to, from int }{n.bind(name), outer})
	}
	return s.slots[name]
}

// targets are the slots on the left of an assignment, or between for and in.
type targets []int

func newTargets(variables []string, slot func(string) int) targets {
	t := make(targets, len(variables))
	for i, name := range variables {
		t[i] = slot(name)
	}
	return t
}

func (t targets) set(r *Renderer, v Value) {
	if len(t) == 1 {
		r.slots[t[0]] = v
		return
	}
	for i, item := range unpack(v, len(t)) {
		r.slots[t[i]] = item
	}
}
