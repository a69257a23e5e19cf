package template

import (
	"fmt"
	"regexp"
	"strings"
	"unicode/utf8"

	"github.com/ardanlabs/jinja"
)

// filters are those that the library lacks, gets wrong, or would let grow a text without limit.
var filters = map[string]function{
	"tojson":     toJSON,
	"string":     concat,
	"safe":       concat,
	"trim":       methodFilter("strip"),
	"upper":      methodFilter("upper"),
	"lower":      methodFilter("lower"),
	"capitalize": methodFilter("capitalize"),
	"replace":    replaceFilter,
	"format":     formatFilter,
	"indent":     indentFilter,
	"length":     lengthFilter,
	"count":      lengthFilter,
	"join":       joinFilter,
	"map":        mapFilter,
	"items":      itemsFilter,
	"title":      titleFilter,
	"sort":       sortFilter,
	"dictsort":   dictsortFilter,
}

// libraryFilters are left to the library. Each has the function that checks its input, which the library does not.
var libraryFilters = map[string]string{
	"first": "iterate", "last": "iterate", "list": "iterate", "unique": "iterate",
	"min": "iterate", "max": "iterate", "sum": "iterate",
	"select": "selectable", "reject": "selectable", "selectattr": "selectable", "rejectattr": "selectable",
	"reverse": "sliceable", "abs": "number", "int": "defined", "float": "defined",
}

// lazyFilters return a generator in Jinja2.
var lazyFilters = []string{"items", "map", "reject", "rejectattr", "select", "selectattr", "unique"}

// refusedFilters are the rest of Jinja2's.
var refusedFilters = strings.Fields(`attr batch center e escape filesizeformat forceescape groupby pprint random round
	slice striptags truncate urlencode urlize wordcount wordwrap xmlattr`)

// tests are those that the library gets wrong, and libraryTests the others.
var tests = map[string]func(Value) bool{
	"iterable": isSequence,
	"sequence": isSequence,
	"integer":  func(v Value) bool { return typeName(v) == "int" },
	"number":   func(v Value) bool { return isNumber(v) || typeName(v) == "int" },
	"callable": func(v Value) bool { return v.IsUndefined() || typeName(v) == "function" },
}

var libraryTests = strings.Fields(`boolean defined divisibleby eq equalto even false float ge greaterthan gt in le
	lessthan lt mapping ne none odd sameas string true undefined`)

func isSequence(v Value) bool {
	return v.IsString() || v.IsList() || v.IsUndefined() || typeName(v) == "dict"
}

// selectable checks the input of select, map and their kin, which take any false value for an empty list.
func selectable(r *Renderer, a arguments) (Value, error) {
	if !a.at(0).IsTruthy() {
		return jinja.NewList(nil), nil
	}
	return iterate(r, arguments{positional: a.positional[:1]})
}

// methodFilter is the filter that makes a string of its input and calls the given method on it.
func methodFilter(name string) function {
	return func(r *Renderer, a arguments) (Value, error) {
		s, err := r.str(a.at(0))
		if err != nil {
			return Value{}, err
		}
		if chars, ok := a.named["chars"]; ok {
			a.positional = append(a.positional, chars)
		}
		return stringMethods[name](r, s, arguments{positional: a.positional[1:]})
	}
}

func replaceFilter(r *Renderer, a arguments) (Value, error) {
	var texts [3]string
	for i, name := range []string{"s", "old", "new"} {
		var err error
		if texts[i], err = r.str(a.optional(i, name)); err != nil {
			return Value{}, err
		}
	}
	args := []Value{jinja.NewString(texts[1]), jinja.NewString(texts[2]), a.optional(3, "count")}
	return replace(r, texts[0], arguments{positional: args})
}

func formatFilter(r *Renderer, a arguments) (Value, error) {
	format, err := r.str(a.at(0))
	if err != nil {
		return Value{}, err
	}
	return r.percentFormat(format, a.positional[1:])
}

// lineBreaks turns all that Python's splitlines breaks at into "\n".
var lineBreaks = strings.NewReplacer("\r\n", "\n", "\r", "\n", "\v", "\n", "\f", "\n", "\x1c", "\n", "\x1d", "\n",
	"\x1e", "\n", "\u0085", "\n", "\u2028", "\n", "\u2029", "\n")

func indentFilter(r *Renderer, a arguments) (Value, error) {
	if err := allStrings(a.positional[:1]); err != nil {
		return Value{}, err
	}
	indent, err := r.indentation(a.optional(1, "width"), "    ")
	if err != nil {
		return Value{}, err
	}
	first, blank := a.optional(2, "first").IsTruthy(), a.optional(3, "blank").IsTruthy()
	lines := strings.Split(strings.TrimSuffix(lineBreaks.Replace(a.at(0).AsString()+"\n"), "\n"), "\n")
	if err := r.budget.build(len(a.at(0).AsString()) + len(lines)*len(indent)); err != nil {
		return Value{}, err
	}
	for i, line := range lines {
		if i == 0 && first || i > 0 && (blank || line != "") {
			lines[i] = indent + line
		}
	}
	return jinja.NewString(strings.Join(lines, "\n")), nil
}

// indentation reads an argument that is a string, a number of spaces, or none.
func (r *Renderer) indentation(width Value, otherwise string) (string, error) {
	switch {
	case width.IsString():
		return width.AsString(), nil
	case !isInteger(width):
		return otherwise, nil
	}
	spaces, err := r.repeat(jinja.NewString(" "), asInt(width))
	if err != nil {
		return "", err
	}
	return spaces.AsString(), nil
}

func lengthFilter(_ *Renderer, a arguments) (Value, error) {
	length := 0
	switch v := a.at(0); {
	case v.IsList():
		length = v.AsList().Len()
	case v.IsString():
		length = utf8.RuneCountInString(v.AsString())
	case typeName(v) == "dict":
		length = v.AsDict().Len()
	case !v.IsUndefined():
		return Value{}, fmt.Errorf("object of type '%s' has no len()", typeName(v))
	}
	return jinja.NewInt(int64(length)), nil
}

func joinFilter(r *Renderer, a arguments) (Value, error) {
	items, err := itemsOf(a.at(0))
	if path := a.optional(2, "attribute"); err == nil && !path.IsNone() {
		items, err = transform(items, func(v Value) (Value, error) { return r.follow(v, path, jinja.None()) })
	}
	separator := ""
	if d := a.optional(1, "d"); err == nil && !d.IsNone() {
		separator, err = r.str(d)
	}
	if err != nil {
		return Value{}, err
	}
	return r.join(items, separator)
}

var titleWord = regexp.MustCompile(`[^-\s\pZ\x0b\x1c-\x1f\x85({\[<]+`)

// titleFilter has another idea of a word than the method of the same name.
func titleFilter(r *Renderer, a arguments) (Value, error) {
	s, err := r.str(a.at(0))
	return jinja.NewString(titleWord.ReplaceAllStringFunc(s, func(word string) string {
		_, size := utf8.DecodeRuneInString(word)
		return upper(word[:size]) + lower(word[size:])
	})), err
}
