package template

import (
	"encoding/json"
	"reflect"
	"strings"
	"testing"
	"unicode/utf8"
)

// No source may panic or hang, and one without tags must come out as it is.
func FuzzCompile(f *testing.F) {
	for _, seed := range []string{
		ChatML, "a '\\ b", "{% raw -%} {{ {% endraw %}", "{#- a +#}", "{{ {'a': (1,)}.a[::-1]|join(d='x') is not none }}",
		"{% macro m(a=1) %}{% set b | trim %}{{ a ** 2 }}{% endset %}{% endmacro %}{{ m(**{}) }}",
	} {
		f.Add(seed)
	}
	f.Fuzz(func(t *testing.T, source string) {
		got, err := render(source, nil)
		if plain := !strings.ContainsAny(source, "{\r"); plain && (err != nil || got != strings.TrimSuffix(source, "\n")) {
			t.Errorf("got %q and error %v", got, err)
		}
	})
}

// ParseJSON accepts what encoding/json accepts, and tojson gives the same data back.
func FuzzParseJSON(f *testing.F) {
	for _, seed := range []string{
		`{"b": [1, -0.0, 1E2, null, true], "a": "\u00e9\n\ud83d\ude42", "b": {}}`, `12345678901234567890`, `{"a"`, `1 2`, `{} "`, ``, ` 01`,
	} {
		f.Add(seed)
	}
	f.Fuzz(func(t *testing.T, text string) {
		v, ok := ParseJSON(text)
		if !utf8.ValidString(text) || len(text) > maxNesting {
			return
		}
		if ok != json.Valid([]byte(text)) {
			t.Fatalf("got ok = %t", ok)
		}
		var got, want any
		if !ok || json.Unmarshal([]byte(text), &want) != nil {
			return
		}
		printed, err := render("{{ v|tojson }}", map[string]Value{"v": v})
		if err != nil || json.Unmarshal([]byte(printed), &got) != nil || !reflect.DeepEqual(got, want) {
			t.Errorf("got %s and error %v", printed, err)
		}
	})
}

// The repr of a string is a literal that stands for it.
func FuzzStringLiteral(f *testing.F) {
	for _, seed := range []string{"", `it's "a" \n`, "\x00\x7f\u00a0\u200b\U000e0001🙂\r\n", "}}{%"} {
		f.Add(seed)
	}
	f.Fuzz(func(t *testing.T, text string) {
		text = strings.ToValidUTF8(text, "")
		literal := string(appendStringRepr(nil, text))
		if got, err := render("{{ "+literal+" }}", nil); got != text || err != nil {
			t.Errorf("%s: got %q and error %v", literal, got, err)
		}
	})
}

// No format may panic, and one with its special characters doubled gives the text back.
func FuzzFormats(f *testing.F) {
	for _, seed := range []string{"%s %5d %.2f %", "{} {0} {k} {{ {", "%-d %Y %-", "{99999999999999999999}"} {
		f.Add(seed)
	}
	f.Fuzz(func(t *testing.T, text string) {
		for source, escape := range map[string]*strings.Replacer{
			"{{ x % () }}":          strings.NewReplacer("%", "%%"),
			"{{ strftime_now(x) }}": strings.NewReplacer("%", "%%"),
			"{{ x.format(1) }}":     strings.NewReplacer("{", "{{", "}", "}}"),
		} {
			_, _ = render(source, map[string]Value{"x": NewString(text)})
			if got, err := render(source, map[string]Value{"x": NewString(escape.Replace(text))}); got != text || err != nil {
				t.Errorf("%s: got %q and error %v", source, got, err)
			}
		}
	})
}
