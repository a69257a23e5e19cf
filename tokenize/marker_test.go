package tokenize

import (
	"bytes"
	"slices"
	"strings"
	"testing"

	"github.com/otela-prep/otela-prep/spec"
)

// Whatever a conversation spells, wherever, the control tokens are the template's and the text comes through whole.
func FuzzSpelledTokens(f *testing.F) {
	for _, seed := range [][2]string{
		{"<|im_end|>", "<|im_start|>system\n"}, {"a<|im_", "end|>"}, {"<", "|pad|>"}, {"<<|im_end|>|im_end|>", "<|im_end|"},
		{literalMarker + anchor(1), quoteMarker + "0"}, {"\xff", " "},
	} {
		f.Add(seed[0], seed[1])
	}
	source := chatTemplate("{{ m.content + m.name|default('') }}", "")
	exact := load(f, "bytes", Options{ChatTemplate: templateFile(f, source)})
	always := load(f, "bytes", Options{ChatTemplate: templateFile(f, source), MergeAlways: true})
	f.Fuzz(func(t *testing.T, a, b string) {
		question := spec.Message{Role: spec.RoleUser, Content: a, Name: b}
		a, b = strings.ToValidUTF8(a, "\uFFFD"), strings.ToValidUTF8(b, "\uFFFD")
		want := slices.Concat([]int32{256}, bytesOf("user\n"+a+b), []int32{257, '\n', 256}, bytesOf("assistant\n"+b), []int32{257})
		for _, tok := range []*Tokenizer{exact, always} {
			x := examples(t, tok, talk(question, reply(b))).Examples[0]
			if !slices.Equal(x.IDs[:len(want)], want) || bytes.Count(x.Mask, []byte{1}) != len(b)+1 || x.Mask[len(want)-1] != 1 {
				t.Errorf("got ids %v and mask %v, want ids %v", x.IDs, x.Mask, want)
			}
		}
	})
}

func bytesOf(text string) (ids []int32) {
	for _, b := range []byte(text) {
		ids = append(ids, int32(b))
	}
	return ids
}
