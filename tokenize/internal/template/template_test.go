package template

import (
	"encoding/json"
	"errors"
	"reflect"
	"strings"
	"testing"
	"time"
	"unicode/utf8"
)

// The text of templates is held against transformers in tests/test_templates.py. These tests are for what differs
// from it on purpose.

func render(source string, variables map[string]Value) (string, error) {
	t, err := Compile(source)
	if err != nil {
		return "", err
	}
	out, err := t.NewRenderer(variables).Render(nil)
	return string(out), err
}

func TestRunaway(t *testing.T) {
	repeat := func(start, next string) string {
		return "{% set n = namespace(x=" + start + ") %}{% for i in range(9999) %}{% set n.x = " + next + " %}{% endfor %}"
	}
	for _, source := range []string{
		"{% macro f() %}{{ f() }}{% endmacro %}{{ f() }}",
		"{% macro f(n) %}{{ f(n - 1) ~ f(n - 1) if n }}{% endmacro %}{{ f(60) }}",
		"{% macro f(a=f()) %}{% endmacro %}{{ f() }}",
		"{% set n = namespace() %}{% macro f() %}{{ n.f() }}{% endmacro %}{% set n.f = f %}{{ f() }}",
		"{% for a in range(99999) %}{% for b in range(99999) %}{% endfor %}{% endfor %}",
		"{% for a in range(99999) %}{{ 'x' * 999 }}{% endfor %}",
		"{{ range(10 ** 12) }}",
		"{{ 'x' * 10 ** 12 }}",
		"{{ [0] * 10 ** 12 }}",
		"{{ 'a'|indent(10 ** 12) }}",
		repeat("'x'", "n.x + n.x"),
		repeat("'x'", "n.x ~ n.x"),
		repeat("'x'", "n.x.replace('x', 'xx')"),
		repeat("'x'", "[n.x, n.x]|join"),
		repeat("'x'", "'{0}{0}'.format(n.x)"),
		repeat("'x'", "n.x|tojson"),
		repeat("[0]", "n.x + n.x"),
		repeat("[0]", "[n.x, n.x]") + "{{ n.x }}",
		repeat("[0]", "[n.x, n.x]") + "{{ n.x|tojson }}",
	} {
		if _, err := render(source, nil); !errors.Is(err, ErrRunaway) {
			t.Errorf("%s: got error %v", source, err)
		}
	}
}

func TestBudgetGrowsWithTheConversation(t *testing.T) {
	const messages = 1100
	compiled, err := Compile("{% for a in m %}{% for b in m %}{% endfor %}{% endfor %}")
	if err != nil {
		t.Fatal(err)
	}
	r := compiled.NewRenderer(map[string]Value{"m": NewList(make([]Value, messages))})
	if _, err := r.Render(nil); !errors.Is(err, ErrRunaway) {
		t.Errorf("with no messages: got error %v", err)
	}
	r.Begin(time.Time{}, messages, 0)
	if _, err := r.Render(nil); err != nil {
		t.Error(err)
	}
}

func TestRefusedByName(t *testing.T) {
	for source, name := range map[string]string{
		"{% include 'a' %}":                      "include",
		"{% for a in [] recursive %}":            "recursive",
		"{{ 'a'|urlize }}":                       "urlize",
		"{{ 'a' is escaped }}":                   "escaped",
		"{{ 'a'.zfill(3) }}":                     "str.zfill",
		"{{ {1: 2} }}":                           "key of type int",
		"{{ '%x' % 1 }}":                         "%x",
		"{{ '{:>3}'.format(1) }}":                "{:>3}",
		"{{ strftime_now('%U') }}":               "%U",
		"{{ '<' + 'a'|safe }}":                   "safe",
		"{% if true and []|select %}{% endif %}": "select",
	} {
		if _, err := render(source, nil); !errors.Is(err, ErrUnsupported) || !strings.Contains(err.Error(), name) {
			t.Errorf("%s: got error %v, want one that names %s", source, err, name)
		}
	}
}

func TestMarkersAreNotEscaped(t *testing.T) {
	marker := string(FirstMarker)
	got, err := render("{{ [x] }}{{ x|tojson(ensure_ascii=true) }}", map[string]Value{"x": NewString(marker + "\uFDD3")})
	if want := "['" + marker + `\ufdd3']"` + marker + `\ufdd3"`; got != want || err != nil {
		t.Errorf("got %q and error %v, want %q", got, err, want)
	}
}

func TestDeepSyntaxIsAnError(t *testing.T) {
	for _, level := range []string{"(", "[", "not ", "-", "a.", "a|", "a-", "a if ", "a is not ", "a is eq "} {
		if _, err := Compile("{{ " + strings.Repeat(level, 2*maxSyntaxDepth) + "a }}"); err == nil {
			t.Errorf("%q: no error", level)
		}
	}
}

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
