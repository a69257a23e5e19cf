package template

import (
	"errors"
	"fmt"
	"slices"
	"strings"
	"unicode"
	"unicode/utf8"

	"github.com/ardanlabs/jinja"
	"golang.org/x/text/cases"
	"golang.org/x/text/language"
)

// method takes a value, the name of its method, and the method's arguments.
func method(r *Renderer, a arguments) (Value, error) {
	return callMethod(r, a.at(0), a.at(1).AsString(), arguments{a.positional[2:], a.named})
}

func callMethod(r *Renderer, v Value, name string, a arguments) (Value, error) {
	kind := typeName(v)
	if !slices.Contains(pythonAttributes[kind], name) {
		// The library keeps the methods of loop as items.
		if v.IsDict() && v.AsDict().Data[name].IsCallable() && name != namespaceKey {
			if err := r.budget.enter(); err != nil {
				return Value{}, err
			}
			defer func() { r.budget.depth-- }()
			return v.AsDict().Data[name].AsCallable().Fn(a.positional, a.named)
		}
		return Value{}, fmt.Errorf("'%s' object has no method %q that a chat template may call", kind, name)
	}
	switch {
	case v.IsString() && stringMethods[name] != nil:
		return stringMethods[name](r, v.AsString(), a)
	case name == "copy":
		return v, nil
	case name == "get":
		if key := a.at(0); key.IsString() && v.AsDict().Has(key.AsString()) {
			return v.AsDict().Data[key.AsString()], nil
		}
		return a.optional(1, ""), nil
	case name == "keys":
		return stringList(v.AsDict().Keys), nil
	case name == "items":
		return pairs(v.AsDict(), v.AsDict().Keys), nil
	case name == "values":
		values := make([]Value, v.AsDict().Len())
		for i, key := range v.AsDict().Keys {
			values[i] = v.AsDict().Data[key]
		}
		return jinja.NewList(values), nil
	}
	return Value{}, unsupported("the method %s.%s", kind, name)
}

func pairs(dict *jinja.Dict, keys []string) Value {
	items := make([]Value, len(keys))
	for i, key := range keys {
		items[i] = newTuple(jinja.NewString(key), dict.Data[key])
	}
	return jinja.NewList(items)
}

type stringMethod func(r *Renderer, s string, a arguments) (Value, error)

var stringMethods = map[string]stringMethod{
	"strip":        stripper(strings.Trim, strings.TrimFunc),
	"lstrip":       stripper(strings.TrimLeft, strings.TrimLeftFunc),
	"rstrip":       stripper(strings.TrimRight, strings.TrimRightFunc),
	"startswith":   affixTest(strings.HasPrefix),
	"endswith":     affixTest(strings.HasSuffix),
	"removeprefix": withString(func(s, affix string) Value { return jinja.NewString(strings.TrimPrefix(s, affix)) }),
	"removesuffix": withString(func(s, affix string) Value { return jinja.NewString(strings.TrimSuffix(s, affix)) }),
	"count":        withString(func(s, part string) Value { return jinja.NewInt(int64(strings.Count(s, part))) }),
	"find":         withString(func(s, part string) Value { return runeIndex(s, strings.Index(s, part)) }),
	"rfind":        withString(func(s, part string) Value { return runeIndex(s, strings.LastIndex(s, part)) }),
	"upper":        recase(upper),
	"lower":        recase(lower),
	"capitalize":   recase(capitalize),
	"title":        recase(title),
	"split":        split,
	"rsplit":       rsplit,
	"replace":      replace,
	"format":       braceFormat,
	"join": func(r *Renderer, s string, a arguments) (Value, error) {
		items, err := itemsOf(a.at(0))
		if err = errors.Join(err, allStrings(items)); err != nil {
			return Value{}, err
		}
		return r.join(items, s)
	},
}

func withString(f func(s, arg string) Value) stringMethod {
	return func(_ *Renderer, s string, a arguments) (Value, error) {
		if len(a.positional) > 1 {
			return Value{}, unsupported("a start or an end in a search of a string")
		}
		if !a.at(0).IsString() {
			return Value{}, fmt.Errorf("expected a string, got '%s'", typeName(a.at(0)))
		}
		return f(s, a.at(0).AsString()), nil
	}
}

func runeIndex(s string, byteIndex int) Value {
	if byteIndex < 0 {
		return jinja.NewInt(-1)
	}
	return jinja.NewInt(int64(utf8.RuneCountInString(s[:byteIndex])))
}

func stripper(chars func(s, set string) string, space func(string, func(rune) bool) string) stringMethod {
	given := withString(func(s, set string) Value { return jinja.NewString(chars(s, set)) })
	return func(r *Renderer, s string, a arguments) (Value, error) {
		if a.optional(0, "").IsNone() {
			return jinja.NewString(space(s, isSpace)), nil
		}
		return given(r, s, a)
	}
}

func affixTest(has func(s, affix string) bool) stringMethod {
	single := withString(func(s, affix string) Value { return jinja.NewBool(has(s, affix)) })
	return func(r *Renderer, s string, a arguments) (Value, error) {
		if len(a.positional) != 1 || !isTuple(a.at(0)) {
			return single(r, s, a)
		}
		affixes := a.at(0).AsList().Items
		if err := allStrings(affixes); err != nil {
			return Value{}, err
		}
		return jinja.NewBool(slices.ContainsFunc(affixes, func(v Value) bool { return has(s, v.AsString()) })), nil
	}
}

func recase(f func(string) string) stringMethod {
	return func(r *Renderer, s string, _ arguments) (Value, error) {
		return jinja.NewString(f(s)), r.budget.build(len(s))
	}
}

func isASCII(s string) bool {
	return !strings.ContainsFunc(s, func(r rune) bool { return r >= utf8.RuneSelf })
}

// Python maps case in full ("ß" to "SS"), which the strings package does not.
func upper(s string) string {
	if isASCII(s) {
		return strings.ToUpper(s)
	}
	return cases.Upper(language.Und).String(s)
}

func lower(s string) string {
	if isASCII(s) {
		return strings.ToLower(s)
	}
	return cases.Lower(language.Und).String(s)
}

func capitalize(s string) string {
	_, size := utf8.DecodeRuneInString(s)
	return cases.Title(language.Und).String(s[:size]) + lower(s[size:])
}

// title capitalizes every run of letters that have case.
func title(s string) string {
	cased := func(r rune) bool { return unicode.In(r, unicode.Upper, unicode.Lower, unicode.Title) }
	var b strings.Builder
	for s != "" {
		word := strings.TrimLeftFunc(s, func(r rune) bool { return !cased(r) })
		rest := strings.TrimLeftFunc(word, cased)
		b.WriteString(s[:len(s)-len(word)] + capitalize(word[:len(word)-len(rest)]))
		s = rest
	}
	return b.String()
}

func split(r *Renderer, s string, a arguments) (Value, error) {
	parts, err := splitParts(s, a.optional(0, "sep"), a.optional(1, "maxsplit"))
	return stringList(parts), errors.Join(err, r.budget.spend(len(parts)/8))
}

// rsplit is split in a mirror.
func rsplit(r *Renderer, s string, a arguments) (Value, error) {
	separator := a.optional(0, "sep")
	if separator.IsString() {
		separator = jinja.NewString(mirror(separator.AsString()))
	}
	parts, err := splitParts(mirror(s), separator, a.optional(1, "maxsplit"))
	slices.Reverse(parts)
	for i, part := range parts {
		parts[i] = mirror(part)
	}
	return stringList(parts), errors.Join(err, r.budget.build(len(s)))
}

func mirror(s string) string {
	runes := []rune(s)
	slices.Reverse(runes)
	return string(runes)
}

func splitParts(s string, separator, maxSplit Value) ([]string, error) {
	limit := -1
	if maxSplit.IsInt() && maxSplit.AsInt() >= 0 {
		limit = int(min(maxSplit.AsInt(), int64(len(s)))) + 1
	}
	if !separator.IsNone() {
		if !separator.IsString() || separator.AsString() == "" {
			return nil, errors.New("the separator of split must be a string that is not empty")
		}
		return strings.SplitN(s, separator.AsString(), limit), nil
	}
	var parts []string
	for s = strings.TrimLeftFunc(s, isSpace); s != ""; s = strings.TrimLeftFunc(s, isSpace) {
		end := strings.IndexFunc(s, isSpace)
		if end < 0 || len(parts)+1 == limit {
			end = len(s)
		}
		parts, s = append(parts, s[:end]), s[end:]
	}
	return parts, nil
}

func replace(r *Renderer, s string, a arguments) (Value, error) {
	if !a.at(0).IsString() || !a.at(1).IsString() {
		return Value{}, errors.New("replace takes two strings")
	}
	old, with := a.at(0).AsString(), a.at(1).AsString()
	times := strings.Count(s, old)
	if count := a.optional(2, "count"); count.IsInt() && count.AsInt() >= 0 {
		times = min(times, int(count.AsInt()))
	}
	if err := r.budget.build(len(s) + times*(len(with)-len(old))); err != nil {
		return Value{}, err
	}
	return jinja.NewString(strings.Replace(s, old, with, times)), nil
}
