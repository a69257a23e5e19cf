package template

import (
	"errors"
	"slices"
)

// selectable returns the input of select, map and their kin, which take any false value for an empty list.
func (r *Renderer) selectable(v Value) []Value {
	if !v.isTruthy() {
		return nil
	}
	return r.iterate(v)
}

// selectFilter keeps the items for which a test, or else their truth, comes out as wanted.
func selectFilter(wanted, byAttribute bool) function {
	return func(r *Renderer, a arguments) (Value, error) {
		path, rest := None(), a.positional[1:]
		if byAttribute {
			if len(rest) == 0 {
				return Value{}, errors.New("missing parameter for attribute name")
			}
			path, rest = rest[0], rest[1:]
		}
		holds := Value.isTruthy
		if len(rest) > 0 {
			test, operands := testNamed(must(r.str(rest[0]))), slices.Clone(rest)
			holds = func(v Value) bool {
				operands[0] = v
				return must(test(r, arguments{positional: operands})).isTruthy()
			}
		}
		var kept []Value
		for _, item := range r.selectable(a.at(0)) {
			if holds(sortKey(item, path, true)) == wanted {
				kept = append(kept, item)
			}
		}
		return NewList(kept), nil
	}
}

func listFilter(r *Renderer, a arguments) (Value, error) { return NewList(r.iterate(a.at(0))), nil }

// endFilter is first or last, by the index that it takes.
func endFilter(index int64) function {
	return func(_ *Renderer, a arguments) (Value, error) {
		return item(NewList(must(itemsOf(a.at(0)))), newInt(index))
	}
}

func reverseFilter(r *Renderer, a arguments) (Value, error) {
	if v := a.at(0); v.isString() {
		return NewString(mirror(v.AsString())), r.budget.build(len(v.AsString()))
	}
	items := slices.Clone(r.iterate(a.at(0)))
	slices.Reverse(items)
	return NewList(items), nil
}

func uniqueFilter(r *Renderer, a arguments) (Value, error) {
	var kept, keys []Value
	for _, item := range r.iterate(a.at(0)) {
		key := sortKey(item, a.optional(2, "attribute"), a.optional(1, "case_sensitive").isTruthy())
		if key.kind == listKind || key.IsDict() {
			return Value{}, errors.New("unhashable type: " + typeName(key))
		}
		if !slices.ContainsFunc(keys, func(seen Value) bool { return r.equal(seen, key) }) {
			kept, keys = append(kept, item), append(keys, key)
		}
		check(r.budget.build(len(keys)))
	}
	return NewList(kept), nil
}

// extremeFilter is min or max.
func extremeFilter(greatest bool) function {
	return func(r *Renderer, a arguments) (Value, error) {
		path, caseSensitive := a.optional(2, "attribute"), a.optional(1, "case_sensitive").isTruthy()
		return item(must(r.sorted(r.iterate(a.at(0)), path, caseSensitive, greatest)), newInt(0))
	}
}

func sumFilter(r *Renderer, a arguments) (Value, error) {
	terms := []Value{a.optional(2, "start")}
	if terms[0].isNone() {
		terms[0] = newInt(0)
	}
	for _, item := range r.iterate(a.at(0)) {
		terms = append(terms, sortKey(item, a.optional(1, "attribute"), true))
	}
	return add(r, arguments{positional: terms})
}
