package normalizer

import (
	"encoding/binary"
	"strings"
	"testing"
	"unicode/utf8"

	"github.com/clipperhouse/uax29/v2/graphemes"

	"github.com/otela-prep/otela-prep/tokenize/internal/tokenizer/chars"
)

var samples = []string{
	"plain ASCII,\tand\x00 more than Eight bytes\r\n", "e\u0301\u0323 \u212b ﬁ ㍿", "\u1112\u1175\u11c2 한", "İSTANBUL ΟΔΥΣΣΕΥΣ 中文",
	"a\U0001D16D\x01\U0001D165", "\u0301<\u0338",
}

// Package norm is the reference wherever it and Hugging Face agree: on old characters and short runs of marks.
func FuzzFormsEqualNorm(f *testing.F) {
	for _, text := range samples {
		f.Add(text)
	}
	f.Fuzz(func(t *testing.T, text string) {
		if !utf8.ValidString(text) || strings.ContainsFunc(text, func(r rune) bool { return !chars.Normalizable(r) }) {
			return
		}
		for name, form := range forms {
			if got, want := form.apply(text), form.normal.String(text); got != want && !strings.Contains(want, "\u034f") {
				t.Errorf("%s of %+q: got %+q, want %+q", name, text, got, want)
			}
		}
	})
}

func TestLongRunOfMarksGetsNoJoiner(t *testing.T) {
	marks := strings.Repeat("\u0301", 40)
	if got := forms["NFC"].apply("e\u0301" + marks); got != "é"+marks {
		t.Errorf("got %+q", got)
	}
}

func FuzzBertEqualsItsParts(f *testing.F) {
	for _, text := range samples {
		f.Add(text)
	}
	parts := Chain{
		func(text string) string { return strings.Map(clean, text) }, padIdeographs, forms["NFD"].apply,
		without(chars.IsAccent), lowercase,
	}
	whole := (&Config{CleanText: true, PadChinese: true, Lowercase: true}).bert()
	f.Fuzz(func(t *testing.T, text string) {
		if got, want := whole.Apply(text), parts.Apply(text); got != want {
			t.Errorf("%+q: got %+q, want %+q", text, got, want)
		}
	})
}

// tabToSpace is a charsmap with one key. The root's children lie at 16^byte, and the tab's value at 25^1.
func tabToSpace() []byte {
	units := [32]uint32{0: 16 << 10, 16 ^ '\t': 1<<10 | 1<<8 | '\t', 25 ^ 1: 1<<31 | 2}
	data, _ := binary.Append(binary.LittleEndian.AppendUint32(nil, 4*32), binary.LittleEndian, units)
	return append(data, "x\x00 \x00"...)
}

func TestCharsmap(t *testing.T) {
	m, err := parseCharsmap(tabToSpace())
	if err != nil {
		t.Fatal(err)
	}
	if got, want := m.apply("\ta\té\r\n\t"), " a é\r\n "; got != want {
		t.Errorf("got %q, want %q", got, want)
	}
	if _, err := parseCharsmap(tabToSpace()[:100]); err == nil {
		t.Error("half a table is accepted")
	}
}

func FuzzCharsmap(f *testing.F) {
	for _, text := range samples {
		f.Add(tabToSpace(), text+"\t\u0301\r\n\u0600\t")
	}
	f.Fuzz(func(t *testing.T, data []byte, text string) {
		m, err := parseCharsmap(data)
		if err != nil {
			return
		}
		var want []byte
		for clusters := graphemes.FromString(text); clusters.Next(); {
			want = m.appendCluster(want, clusters.Value())
		}
		if got := m.apply(text); got != string(want) {
			t.Errorf("got %+q, and cluster by cluster %+q", got, want)
		}
	})
}
