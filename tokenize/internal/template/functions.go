package template

import (
	"cmp"
	"errors"
	"fmt"
	"maps"
	"slices"

	"github.com/ardanlabs/jinja"
)

type function func(*Renderer, arguments) (Value, error)

// functions are what a translation may call, each under its name with prefix in front.
var functions map[string]function

// globalFunctions are the functions that a template calls by their bare names.
var globalFunctions = []string{"namespace", "raise_exception", "range", "strftime_now"}

// The table is filled here because the map filter looks into it.
func init() {
	functions = map[string]function{
		"write":      write,
		"writeSum":   writeSum,
		"enter":      func(r *Renderer, _ arguments) (Value, error) { return jinja.None(), r.budget.enter() },
		"leave":      func(r *Renderer, a arguments) (Value, error) { r.budget.depth--; return a.at(1), nil },
		"refuse":     func(_ *Renderer, a arguments) (Value, error) { return Value{}, unsupported("%s", a.at(0).AsString()) },
		"tuple":      func(_ *Renderer, a arguments) (Value, error) { return newTuple(a.positional...), nil },
		"mapping":    mapping,
		"store":      store,
		"iterate":    iterate,
		"selectable": selectable,
		"defined":    defined,
		"number":     number,
		"sliceable":  sliceable,
		"attribute":  attribute,
		"item":       item,
		"method":     method,

		"add":        add,
		"concat":     concat,
		"arithmetic": arithmetic,
		"order":      order,
		"contains":   contains,

		"namespace":       namespace,
		"raise_exception": raiseException,
		"range":           rangeOf,
		"strftime_now":    strftimeNow,
	}
	for name, filter := range filters {
		functions["filter_"+name] = filter
	}
	for name, test := range tests {
		functions["test_"+name] = func(_ *Renderer, a arguments) (Value, error) { return jinja.NewBool(test(a.at(0))), nil }
	}
}

type arguments struct {
	positional []Value
	named      map[string]Value
}

// at returns a positional argument, undefined if there is none.
func (a arguments) at(i int) Value {
	if i < len(a.positional) {
		return a.positional[i]
	}
	return jinja.Undefined()
}

// optional returns an argument given by position or by name, none if there is none.
func (a arguments) optional(i int, name string) Value {
	if i < len(a.positional) {
		return a.positional[i]
	}
	if v, ok := a.named[name]; ok {
		return v
	}
	return jinja.None()
}

// write sends output straight to the Renderer's buffer, where the library would grow a new one for each render.
func write(r *Renderer, a arguments) (Value, error) {
	size := len(r.out)
	for _, v := range a.positional {
		text, err := r.str(v)
		if err != nil {
			return Value{}, err
		}
		r.out = append(r.out, text...)
	}
	if err := r.budget.fits(len(r.out)); err != nil {
		return Value{}, err
	}
	return jinja.Undefined(), r.budget.build(len(r.out) - size)
}

func writeSum(r *Renderer, a arguments) (Value, error) {
	if err := allStrings(a.positional); err != nil {
		return Value{}, err
	}
	return write(r, a)
}

// mapping makes a dict from keys and values in turn.
func mapping(_ *Renderer, a arguments) (Value, error) {
	dict := jinja.NewDict()
	for pair := range slices.Chunk(a.positional, 2) {
		if !pair[0].IsString() {
			return Value{}, unsupported("a dict with a key of type %s", typeName(pair[0]))
		}
		dict.AsDict().Set(pair[0].AsString(), pair[1])
	}
	return dict, nil
}

// A namespace is a dict that holds a function under namespaceKey, which no JSON can. It is the only value that a
// template can change, so renders can share their input.
const namespaceKey = "__namespace__"

var namespaceMark = jinja.NewCallable("namespace", nil)

func isNamespace(v Value) bool {
	return v.IsDict() && v.AsDict().Data[namespaceKey].IsCallable()
}

func namespace(_ *Renderer, a arguments) (Value, error) {
	ns := jinja.NewDict()
	ns.AsDict().Set(namespaceKey, namespaceMark)
	if a.at(0).IsDict() {
		maps.Copy(ns.AsDict().Data, a.at(0).AsDict().Data)
	}
	maps.Copy(ns.AsDict().Data, a.named)
	return ns, nil
}

// store checks the target of {% set target.name = value %} and returns the value.
func store(_ *Renderer, a arguments) (Value, error) {
	if !isNamespace(a.at(0)) {
		return Value{}, errors.New("cannot assign attribute on non-namespace object")
	}
	return a.at(1), nil
}

// iterate returns the items of a for loop, given their source and the number of loop variables.
func iterate(r *Renderer, a arguments) (Value, error) {
	items, err := itemsOf(a.at(0))
	if err != nil {
		return Value{}, err
	}
	if a.at(1).IsInt() && a.at(1).AsInt() == 2 {
		for _, item := range items {
			if !item.IsList() || item.AsList().Len() != 2 {
				return Value{}, fmt.Errorf("cannot unpack this %s into two variables", typeName(item))
			}
		}
	}
	return jinja.NewList(items), r.budget.spend(len(items))
}

func raiseException(r *Renderer, a arguments) (Value, error) {
	message, err := r.str(a.optional(0, "message"))
	if err != nil {
		return Value{}, err
	}
	return Value{}, errors.New(cmp.Or(message, "the template raised an exception"))
}

func rangeOf(r *Renderer, a arguments) (Value, error) {
	bounds := []int64{0, 0, 1}
	if n := len(a.positional); n == 0 || n > 3 || slices.ContainsFunc(a.positional, func(v Value) bool { return !isInteger(v) }) {
		return Value{}, errors.New("range takes one to three integers")
	}
	for i, v := range a.positional {
		bounds[i] = asInt(v)
	}
	start, stop, step := bounds[0], bounds[1], bounds[2]
	if len(a.positional) == 1 {
		start, stop = 0, start
	}
	if step == 0 {
		return Value{}, errors.New("the step of a range must not be zero")
	}
	var items []Value
	for i := start; step > 0 && i < stop || step < 0 && i > stop; i += step {
		if len(items) == maxRange {
			return Value{}, fmt.Errorf("%w: it asks for a range of over %d numbers", ErrRunaway, maxRange)
		}
		items = append(items, jinja.NewInt(i))
	}
	return jinja.NewList(items), r.budget.spend(len(items) / 8)
}
