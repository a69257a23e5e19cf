package template

import (
	"cmp"
	"fmt"
	"slices"
	"strings"

	"github.com/ardanlabs/jinja"
)

func mapFilter(r *Renderer, a arguments) (Value, error) {
	source, err := selectable(r, a)
	if err != nil {
		return Value{}, err
	}
	apply := func(v Value) (Value, error) { return r.follow(v, a.named["attribute"], a.optional(1, "default")) }
	if name := a.at(1); name.IsString() {
		filter := functions["filter_"+name.AsString()]
		if filter == nil {
			return Value{}, unsupported("the %s filter inside map", name.AsString())
		}
		apply = func(v Value) (Value, error) {
			return filter(r, arguments{append([]Value{v}, a.positional[2:]...), a.named})
		}
	}
	items, err := transform(source.AsList().Items, apply)
	return jinja.NewList(items), err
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
func (r *Renderer) follow(v, path, fallback Value) (Value, error) {
	steps := []Value{path}
	if path.IsString() {
		steps = stringList(strings.Split(path.AsString(), ".")).AsList().Items
	}
	for _, step := range steps {
		if step.IsString() {
			if index, ok := ParseJSON(step.AsString()); ok && index.IsInt() {
				step = index
			}
		}
		var err error
		if v, err = item(r, arguments{positional: []Value{v, step}}); err != nil {
			return Value{}, err
		}
		if v.IsUndefined() && !fallback.IsNone() {
			v = fallback
		}
	}
	return v, nil
}

func itemsFilter(_ *Renderer, a arguments) (Value, error) {
	switch v := a.at(0); {
	case v.IsUndefined():
		return jinja.NewList(nil), nil
	case v.IsDict():
		return pairs(v.AsDict(), v.AsDict().Keys), nil
	default:
		return Value{}, fmt.Errorf("can only get item pairs from a mapping, not from '%s'", typeName(v))
	}
}

// sorted orders items by what path leads to in each, or by themselves if it is none. Jinja2 ignores case unless told
// otherwise, and the library does not.
func (r *Renderer) sorted(items []Value, path Value, caseSensitive, reverse bool) (Value, error) {
	type keyed struct{ key, item Value }
	order := make([]keyed, len(items))
	var err error
	for i, item := range items {
		key := item
		if !path.IsNone() {
			if key, err = r.follow(item, path, jinja.None()); err != nil {
				return Value{}, err
			}
		}
		if key.IsString() && !caseSensitive {
			key = jinja.NewString(lower(key.AsString()))
		}
		order[i] = keyed{key, item}
	}
	slices.SortStableFunc(order, func(x, y keyed) int {
		if reverse {
			x, y = y, x
		}
		if x.key.Equals(y.key) {
			return 0
		}
		sign, failure := compare(x.key, y.key)
		err = cmp.Or(err, failure)
		return sign
	})
	result := make([]Value, len(order))
	for i := range order {
		result[i] = order[i].item
	}
	return jinja.NewList(result), cmp.Or(err, r.budget.spend(len(items)))
}

func sortFilter(r *Renderer, a arguments) (Value, error) {
	items, err := itemsOf(a.at(0))
	if err != nil {
		return Value{}, err
	}
	path := a.optional(3, "attribute")
	if path.IsString() && strings.Contains(path.AsString(), ",") {
		return Value{}, unsupported("sort by several attributes")
	}
	return r.sorted(items, path, a.optional(2, "case_sensitive").IsTruthy(), a.optional(1, "reverse").IsTruthy())
}

func dictsortFilter(r *Renderer, a arguments) (Value, error) {
	if !a.at(0).IsDict() {
		return Value{}, fmt.Errorf("dictsort takes a mapping, not '%s'", typeName(a.at(0)))
	}
	by := jinja.NewInt(0)
	if a.optional(2, "by").Equals(jinja.NewString("value")) {
		by = jinja.NewInt(1)
	}
	items := pairs(a.at(0).AsDict(), a.at(0).AsDict().Keys).AsList().Items
	return r.sorted(items, by, a.optional(1, "case_sensitive").IsTruthy(), a.optional(3, "reverse").IsTruthy())
}
