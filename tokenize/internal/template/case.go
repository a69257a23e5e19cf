package template

import (
	"strings"
	"unicode"
	"unicode/utf8"

	"golang.org/x/text/cases"
	"golang.org/x/text/language"
)

func recase(f func(string) string) stringMethod {
	return func(r *Renderer, s string, _ arguments) (Value, error) {
		return NewString(f(s)), r.budget.build(len(s))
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
