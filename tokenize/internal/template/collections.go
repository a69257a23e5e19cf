package template

import (
	"fmt"
	"slices"
	"strings"
)

func mapFilter(r *Renderer, a arguments) (Value, error) {
	path, _ := a.named.Get("attribute")
	apply := func(v Value) (Value, error) { return follow(v, path, a.optional(1, "default")) }
	if name := a.at(1); name.isString() {
		filter := filterNamed(name.AsString())
		apply = func(v Value) (Value, error) {
			return filter(r, arguments{append([]Value{v}, a.positional[2:]...), a.named})
		}
	}
	items, err := transform(r.selectable(a.at(0)), apply)
	return NewList(items), err
}

func transform(items []Value, f func(Value) (Value, error)) ([]Value, error) {
	results := make([]Value, len(items))
	for i, item := range items {
		var err error
		if results[i], err = f(item); err != nil {
			return nil, err
		}
	}
	return results, nil
}

// follow looks up a path such as "function.name", with a fallback unless that is none.
func follow(v, path, fallback Value) (Value, error) {
	steps := []Value{path}
	if path.isString() {
		steps = stringList(strings.Split(path.AsString(), ".")).items()
	}
	for _, step := range steps {
		if step.isString() {
			if index, ok := ParseJSON(step.AsString()); ok && index.isInt() {
				step = index
			}
		}
		var err error
		if v, err = item(v, step); err != nil {
			return Value{}, err
		}
		if v.isUndefined() && !fallback.isNone() {
			v = fallback
		}
	}
	return v, nil
}

func itemsFilter(_ *Renderer, a arguments) (Value, error) {
	switch v := a.at(0); {
	case v.isUndefined():
		return NewList(nil), nil
	case v.IsDict():
		return NewList(v.AsDict().pairs()), nil
	default:
		return Value{}, fmt.Errorf("can only get item pairs from a mapping, not from '%s'", typeName(v))
	}
}

// sortKey is what path leads to in an item, or the item if path is none. Jinja2 ignores case unless told otherwise.
func sortKey(item, path Value, caseSensitive bool) Value {
	if !path.isNone() {
		item = must(follow(item, path, None()))
	}
	if item.isString() && !caseSensitive {
		return NewString(lower(item.AsString()))
	}
	return item
}

func (r *Renderer) sorted(items []Value, path Value, caseSensitive, reverse bool) (Value, error) {
	type keyed struct{ key, item Value }
	order := make([]keyed, len(items))
	for i, item := range items {
		order[i] = keyed{sortKey(item, path, caseSensitive), item}
	}
	slices.SortStableFunc(order, func(x, y keyed) int {
		if reverse {
			x, y = y, x
		}
		if r.equal(x.key, y.key) {
			return 0
		}
		return must(compare(x.key, y.key))
	})
	result := make([]Value, len(order))
	for i := range order {
		result[i] = order[i].item
	}
	return NewList(result), r.budget.spend(len(items))
}

func sortFilter(r *Renderer, a arguments) (Value, error) {
	items, err := itemsOf(a.at(0))
	if err != nil {
		return Value{}, err
	}
	path := a.optional(3, "attribute")
	if path.isString() && strings.Contains(path.AsString(), ",") {
		return Value{}, unsupported("sort by several attributes")
	}
	return r.sorted(items, path, a.optional(2, "case_sensitive").isTruthy(), a.optional(1, "reverse").isTruthy())
}

func dictsortFilter(r *Renderer, a arguments) (Value, error) {
	if !a.at(0).IsDict() {
		return Value{}, fmt.Errorf("dictsort takes a mapping, not '%s'", typeName(a.at(0)))
	}
	by := newInt(0)
	if r.equal(a.optional(2, "by"), NewString("value")) {
		by = newInt(1)
	}
	items := a.at(0).AsDict().pairs()
	return r.sorted(items, by, a.optional(1, "case_sensitive").isTruthy(), a.optional(3, "reverse").isTruthy())
}
