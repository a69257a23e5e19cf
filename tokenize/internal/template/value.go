package template

import (
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/ardanlabs/jinja"
)

// An integer beyond int64 has no place in the library. It travels as a function named by its digits, which is
// enough to test and print it.
func newBigInt(digits string) Value { return jinja.NewCallable(digits, nil) }

func bigIntDigits(v Value) (string, bool) {
	if !v.IsCallable() {
		return "", false
	}
	name := v.AsCallable().Name
	return name, strings.Trim(name, "-0123456789") == ""
}

// emptyTuple is caught from a render, as the library tells tuples from lists by a field that it does not export.
var emptyTuple = func() (tuple jinja.List) {
	catch := jinja.NewCallable("catch", func(args []Value, _ map[string]Value) (Value, error) {
		tuple = *args[0].AsList()
		return jinja.None(), nil
	})
	t, err := jinja.Compile("{{ catch(()) }}")
	if err == nil {
		_, err = t.RenderValues(map[string]Value{"catch": catch})
	}
	if err != nil {
		panic(err)
	}
	return tuple
}()

func newTuple(items ...Value) Value {
	tuple := jinja.NewList(nil)
	*tuple.AsList() = emptyTuple
	tuple.AsList().Items = items
	return tuple
}

func isTuple(v Value) bool {
	if !v.IsList() {
		return false
	}
	emptied := jinja.NewList(nil)
	*emptied.AsList() = *v.AsList()
	emptied.AsList().Items = nil
	return emptied.Equals(newTuple())
}

func stringList(texts []string) Value {
	items := make([]Value, len(texts))
	for i, text := range texts {
		items[i] = jinja.NewString(text)
	}
	return jinja.NewList(items)
}

// typeName is Python's name for the type of v.
func typeName(v Value) string {
	switch _, big := bigIntDigits(v); {
	case v.IsString():
		return "str"
	case isNamespace(v):
		return "Namespace"
	case v.IsDict():
		return "dict"
	case v.IsList():
		return "list"
	case v.IsBool():
		return "bool"
	case v.IsInt() || big:
		return "int"
	case v.IsFloat():
		return "float"
	case v.IsNone():
		return "NoneType"
	case v.IsUndefined():
		return "Undefined"
	}
	return "function"
}

// itemsOf returns what a loop over v visits. The caller must not change it.
func itemsOf(v Value) ([]Value, error) {
	switch {
	case v.IsList():
		return v.AsList().Items, nil
	case v.IsString():
		return stringList(strings.Split(v.AsString(), "")).AsList().Items, nil
	case v.IsUndefined():
		return nil, nil
	case v.IsDict() && !isNamespace(v):
		return stringList(v.AsDict().Keys).AsList().Items, nil
	}
	return nil, fmt.Errorf("'%s' object is not iterable", typeName(v))
}

// pythonAttributes lists the attributes that Jinja2's sandbox lets a template see, by type. They matter even when
// nobody calls them: schema.items is the dict's method, and so is schema['items'] if there is no such key.
var pythonAttributes = map[string][]string{
	"dict": {"copy", "fromkeys", "get", "items", "keys", "values"},
	"list": {"copy", "count", "index"},
	"str": strings.Fields(`capitalize casefold center count encode endswith expandtabs find format format_map index
		isalnum isalpha isascii isdecimal isdigit isidentifier islower isnumeric isprintable isspace istitle isupper
		join ljust lower lstrip maketrans partition removeprefix removesuffix replace rfind rindex rjust rpartition
		rsplit rstrip split splitlines startswith strip swapcase title translate upper zfill`),
}

func isAttribute(name string) bool {
	for _, names := range pythonAttributes {
		if slices.Contains(names, name) {
			return true
		}
	}
	return false
}

func boundMethod(r *Renderer, v Value, name string) (Value, bool) {
	if !slices.Contains(pythonAttributes[typeName(v)], name) {
		return jinja.Undefined(), false
	}
	return jinja.NewCallable(name, func(args []Value, named map[string]Value) (Value, error) {
		return callMethod(r, v, name, arguments{args, named})
	}), true
}

var errUndefined = errors.New("a value that the template needs is undefined")

func defined(_ *Renderer, a arguments) (Value, error) {
	if a.at(0).IsUndefined() {
		return Value{}, errUndefined
	}
	return a.at(0), nil
}

func sliceable(r *Renderer, a arguments) (Value, error) {
	switch v := a.at(0); {
	case v.IsList():
		return v, r.budget.build(v.AsList().Len())
	case v.IsString():
		return v, nil
	default:
		return Value{}, fmt.Errorf("'%s' object cannot be sliced", typeName(v))
	}
}

// attribute is x.name, which prefers a method to an item.
func attribute(r *Renderer, a arguments) (Value, error) {
	if m, ok := boundMethod(r, a.at(0), a.at(1).AsString()); ok {
		return m, nil
	}
	return item(r, a)
}

// item is x[key], which prefers an item to a method.
func item(r *Renderer, a arguments) (Value, error) {
	v, key := a.at(0), a.at(1)
	switch {
	case v.IsUndefined():
		return Value{}, errUndefined
	case key.IsString():
		if v.IsDict() {
			if found, ok := v.AsDict().Get(key.AsString()); ok {
				return found, nil
			}
		}
		m, _ := boundMethod(r, v, key.AsString())
		return m, nil
	case !isInteger(key):
	case v.IsList():
		if i, ok := position(asInt(key), v.AsList().Len()); ok {
			return v.AsList().Get(i), nil
		}
	case v.IsString():
		runes := []rune(v.AsString())
		if i, ok := position(asInt(key), len(runes)); ok {
			return jinja.NewString(string(runes[i])), nil
		}
	}
	return jinja.Undefined(), nil
}

// position resolves an index that may count from the end.
func position(index int64, length int) (int, bool) {
	if index < 0 {
		index += int64(length)
	}
	return int(index), 0 <= index && index < int64(length)
}
