package jsonscan

import (
	"bytes"
	"encoding/json"
	"math"
	"reflect"
	"strings"
	"testing"
	"unicode/utf8"
)

var seeds = []string{
	`{"a":[1,-2.5e+3,true,false,null],"b":{"c":"é\u00e9\ud83d\ude00\n\"\\\/"}}`, `"\ud800"`, `"\ud800\u0041"`, ` [ ] `, `{}`, `0`,
	`"a long string that crosses several words\tof eight bytes\\ and goes on"`, `[1,]`, `{"a":1,}`, `01`, `1.`, `"\x"`, `[1 2]`,
	`{"a" 1}`, "\"a\nb\"", `tru`, `-`, `[`, `"abc`, `"\u12`, `nul`, `[null,null]`, `{"a":null}`, `1e5`, "\"\x00\"",
}

func decode(t *testing.T, text []byte) (v any) {
	t.Helper()
	d := json.NewDecoder(bytes.NewReader(text))
	d.UseNumber()
	if err := d.Decode(&v); err != nil {
		t.Fatalf("%q: %v", text, err)
	}
	return v
}

// encoding/json is the plain twin of the Parser, of Skip, of the Skimmer and of Append.
func FuzzParse(f *testing.F) {
	for _, seed := range seeds {
		f.Add(seed)
	}
	f.Fuzz(func(t *testing.T, text string) {
		var p Parser
		v, err := p.Parse(text)
		var s Scanner
		s.Reset(text)
		if s.Skip(); (s.Err() == nil && s.AtEnd()) != (err == nil) {
			t.Fatalf("Skip says %v, and Parse %v", s.Err(), err)
		}
		if !utf8.ValidString(text) || strings.Contains(text, "NaN") || strings.Contains(text, "Infinity") || len(text) > MaxDepth {
			return
		}
		if json.Valid([]byte(text)) != (err == nil) {
			t.Fatalf("encoding/json does not agree with %v", err)
		}
		if err != nil {
			return
		}
		if got, want := decode(t, v.Append(nil)), decode(t, []byte(text)); !reflect.DeepEqual(got, want) {
			t.Fatalf("got %#v, want %#v", got, want)
		}
		value := strings.Trim(text, " \t\r\n")
		var k Skimmer
		length, done := 0, false
		for i := 0; !done && i <= len(value); i++ {
			var n int
			n, done, err = k.Feed([]byte((value + " ")[i : i+1]))
			length += n
		}
		if err != nil || !done || length != len(value) {
			t.Fatalf("the Skimmer found %d of %d bytes: %v", length, len(value), err)
		}
	})
}

func FuzzAppendString(f *testing.F) {
	f.Add("plain")
	f.Add(strings.Repeat("\x01\"é\\\n", 2000))
	f.Fuzz(func(t *testing.T, text string) {
		if utf8.ValidString(text) && decode(t, AppendString(nil, text)) != text {
			t.Fatal("the string did not come back")
		}
	})
}

func TestSpellingIsKept(t *testing.T) {
	var p Parser
	v, _ := p.Parse(`{ "z": 1.50, "a": [1E3, 12345678901234567890123, NaN, -Infinity], "\u00e9": "\u6771" }`)
	if got, want := v.String(), `{"z":1.50,"a":[1E3,12345678901234567890123,"NaN","-Infinity"],"é":"東"}`; got != want {
		t.Errorf("got %s, want %s", got, want)
	}
}

func TestEveryPrefixIsCut(t *testing.T) {
	var p Parser
	const text = `{"a":[true,null,"\u00e9\n",-1],"b":{}}`
	for n := 1; n < len(text); n++ {
		if _, err := p.Parse(text[:n]); err == nil || !err.Cut {
			t.Errorf("%s: got %v", text[:n], err)
		}
	}
}

func TestDepth(t *testing.T) {
	var p Parser
	for depth, ok := range map[int]bool{MaxDepth: true, MaxDepth + 1: false} {
		if _, err := p.Parse(strings.Repeat("[", depth) + strings.Repeat("]", depth)); (err == nil) != ok {
			t.Errorf("depth %d: %v", depth, err)
		}
	}
}

// The spellings are those of otela 0.2.2.
func TestAppendFloat(t *testing.T) {
	for f, want := range map[float64]string{
		1: "1.0", -0.5: "-0.5", 1e15: "1000000000000000.0", 1e16: "1e+16", 1e-5: "0.00001", 1e-6: "1e-6", 1.5e-7: "1.5e-7",
		1e-10: "1e-10", math.Inf(-1): `"-Infinity"`,
	} {
		if got := string(AppendFloat(nil, f)); got != want {
			t.Errorf("got %s, want %s", got, want)
		}
	}
}

func TestLongLists(t *testing.T) {
	var p Parser
	list := func(n int) string { return "[" + strings.Repeat("0,", n-1) + "1]" }
	text := `{"a":1,"b":` + list(5000) + `,"c":[2,` + list(9000) + `,3]}`
	if v, err := p.Parse(text); err != nil || v.String() != text {
		t.Errorf("the text did not come back: %v", err)
	}
	if _, err := p.Parse(list(MaxValues)); err == nil || !strings.Contains(err.Cause, "limit of 5000000") {
		t.Errorf("one value too many: %v", err)
	}
	if _, err := p.Parse(list(2)); err != nil {
		t.Errorf("the next text: %v", err)
	}
}
