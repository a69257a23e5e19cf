package template

import (
	"fmt"
	"regexp"
	"slices"
	"strings"
	"unicode/utf8"
)

var filters map[string]function

// The table is filled here because the map filter looks into it.
func init() {
	filters = map[string]function{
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
		"title":      titleFilter,
		"default":    defaultFilter,
		"d":          defaultFilter,
		"abs":        absFilter,
		"int":        intFilter,
		"float":      floatFilter,
		"length":     lengthFilter,
		"count":      lengthFilter,
		"join":       joinFilter,
		"map":        mapFilter,
		"items":      itemsFilter,
		"sort":       sortFilter,
		"dictsort":   dictsortFilter,
		"list":       listFilter,
		"first":      endFilter(0),
		"last":       endFilter(-1),
		"reverse":    reverseFilter,
		"unique":     uniqueFilter,
		"min":        extremeFilter(false),
		"max":        extremeFilter(true),
		"sum":        sumFilter,
		"select":     selectFilter(true, false),
		"reject":     selectFilter(false, false),
		"selectattr": selectFilter(true, true),
		"rejectattr": selectFilter(false, true),
	}
}

// lazyFilters return a generator in Jinja2.
var lazyFilters = []string{"items", "map", "reject", "rejectattr", "select", "selectattr", "unique"}

// refusedFilters are the rest of Jinja2's.
var refusedFilters = strings.Fields(`attr batch center e escape filesizeformat forceescape groupby pprint random round
	slice striptags truncate urlencode urlize wordcount wordwrap xmlattr`)

// filterNamed fails only when the filter is applied, so that a branch that is never taken does no harm.
func filterNamed(name string) function {
	switch {
	case filters[name] != nil:
		return filters[name]
	case slices.Contains(refusedFilters, name):
		return failing(unsupported("the %s filter", name))
	}
	return failing(fmt.Errorf("no filter named %s", name))
}

func defaultFilter(_ *Renderer, a arguments) (Value, error) {
	if v := a.at(0); v.isTruthy() || !v.isUndefined() && !a.optional(2, "boolean").isTruthy() {
		return v, nil
	}
	if _, named := a.named.Get("default_value"); named || len(a.positional) > 1 {
		return a.optional(1, "default_value"), nil
	}
	return NewString(""), nil
}

// methodFilter is the filter that makes a string of its input and calls the given method on it.
func methodFilter(name string) function {
	method := stringMethods[name]
	return func(r *Renderer, a arguments) (Value, error) {
		s, err := r.str(a.at(0))
		if err != nil {
			return Value{}, err
		}
		if chars, ok := a.named.Get("chars"); ok {
			a.positional = append(a.positional, chars)
		}
		return method(r, s, arguments{positional: a.positional[1:]})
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
	args := []Value{NewString(texts[1]), NewString(texts[2]), a.optional(3, "count")}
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
	first, blank := a.optional(2, "first").isTruthy(), a.optional(3, "blank").isTruthy()
	lines := strings.Split(strings.TrimSuffix(lineBreaks.Replace(a.at(0).AsString()+"\n"), "\n"), "\n")
	if err := r.budget.build(len(a.at(0).AsString()) + len(lines)*len(indent)); err != nil {
		return Value{}, err
	}
	for i, line := range lines {
		if i == 0 && first || i > 0 && (blank || line != "") {
			lines[i] = indent + line
		}
	}
	return NewString(strings.Join(lines, "\n")), nil
}

// indentation reads an argument that is a string, a number of spaces, or none.
func (r *Renderer) indentation(width Value, otherwise string) (string, error) {
	switch {
	case width.isString():
		return width.AsString(), nil
	case !isInteger(width):
		return otherwise, nil
	}
	spaces, err := r.repeat(NewString(" "), width.n)
	if err != nil {
		return "", err
	}
	return spaces.AsString(), nil
}

func lengthFilter(_ *Renderer, a arguments) (Value, error) {
	length := 0
	switch v := a.at(0); {
	case v.isList():
		length = len(v.items())
	case v.isString():
		length = utf8.RuneCountInString(v.AsString())
	case v.IsDict():
		length = v.AsDict().Len()
	case !v.isUndefined():
		return Value{}, fmt.Errorf("object of type '%s' has no len()", typeName(v))
	}
	return newInt(int64(length)), nil
}

func joinFilter(r *Renderer, a arguments) (Value, error) {
	items, err := itemsOf(a.at(0))
	if path := a.optional(2, "attribute"); err == nil && !path.isNone() {
		items, err = transform(items, func(v Value) (Value, error) { return follow(v, path, None()) })
	}
	separator := ""
	if d := a.optional(1, "d"); err == nil && !d.isNone() {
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
	return NewString(titleWord.ReplaceAllStringFunc(s, func(word string) string {
		_, size := utf8.DecodeRuneInString(word)
		return upper(word[:size]) + lower(word[size:])
	})), err
}
