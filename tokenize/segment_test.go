package tokenize

import (
	"slices"
	"strings"
	"testing"
)

// A prompt has the tokens of its plain encoding, whatever prompt came before it.
func FuzzEncodePrompt(f *testing.F) {
	long := strings.Repeat("^a$", 40)
	for _, seed := range [][3]string{{"^a$", "^b", "^c"}, {"a<|im_", "end|>", "x"}, {long, "$b", "b$"}, {"", "^a", ""}, {"^a", "$", "$"}} {
		f.Add(seed[0], seed[1], seed[2])
	}
	tok := load(f, "bytes", Options{})
	lengthen := strings.NewReplacer("^", "<|im_start|>", "$", "<|im_end|>", markerPrefix, "")
	f.Fuzz(func(t *testing.T, shared, first, second string) {
		s := &tok.NewEncoder().segments
		for _, prompt := range []string{shared + first, shared + second, shared, shared + first} {
			prompt = strings.ToValidUTF8(lengthen.Replace(prompt), "")
			got, last := s.encodePrompt(prompt)
			if want := s.append(nil, prompt, false); !slices.Equal(got, want) {
				t.Fatalf("%q: got %v, want %v", prompt, got, want)
			}
			if want := s.append(nil, prompt[last.byte:], false); !slices.Equal(got[last.token:], want) {
				t.Fatalf("%q: the last segment is not at %+v", prompt, last)
			}
		}
	})
}
