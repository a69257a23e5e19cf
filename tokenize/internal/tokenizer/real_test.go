package tokenizer

import (
	"errors"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
)

var realNames = []string{"qwen3", "llama3_1", "deepseek_v3", "gptoss", "gpt2", "gemma3", "llama2", "bert", "t5"}

func realTokenizer(t testing.TB, name string) *Tokenizer {
	t.Helper()
	data, err := os.ReadFile(filepath.Join("..", "..", "..", ".cache", "tokenizers", name, "tokenizer.json"))
	if errors.Is(err, fs.ErrNotExist) {
		t.Skip("run scripts/fetch_tokenizers.py")
	}
	if err != nil {
		t.Fatal(err)
	}
	return mustParse(t, string(data))
}

func mustParse(t testing.TB, tokenizerJSON string) *Tokenizer {
	t.Helper()
	tok, err := Parse([]byte(tokenizerJSON))
	if err != nil {
		t.Fatal(err)
	}
	return tok
}

// tests/test_tokenizer_parity.py compares the ids of these tokenizers with the reference's.
func TestRealTokenizers(t *testing.T) {
	for _, name := range realNames {
		t.Run(name, func(t *testing.T) {
			tok := realTokenizer(t, name)
			t.Run("1 MB word", func(t *testing.T) { checkHugeWord(t, tok, name == "bert") })
			t.Run("literal control tokens", func(t *testing.T) { checkLiteralControlTokens(t, tok) })
		})
	}
}

// In quadratic time this takes hours.
func checkHugeWord(t *testing.T, tok *Tokenizer, tooLong bool) {
	word := strings.Repeat("abracadabra", 1<<20/11)
	want := word
	if tooLong {
		want = "[UNK]"
	}
	ids := tok.NewEncoder().Encode(nil, word, Options{})
	if got := tok.Decode(ids); got != want || len(ids) > len(word)/2 {
		t.Errorf("%d ids decode to %d bytes, %.30q; want %d bytes, %.30q", len(ids), len(got), got, len(want), want)
	}
}

func checkLiteralControlTokens(t *testing.T, tok *Tokenizer) {
	e := tok.NewEncoder()
	for _, a := range tok.AddedTokens() {
		if !a.Special || a.ID == tok.model.Unknown() {
			continue
		}
		text := "say " + a.Content + " now"
		if !slices.Contains(e.Encode(nil, text, Options{}), a.ID) {
			t.Fatalf("%q is not found in %q", a.Content, text)
		}
		if ids := e.Encode(nil, text, Options{Literal: []Range{{0, len(text)}}}); slices.Contains(ids, a.ID) {
			t.Fatalf("the literal text %q gives %v, with the control token %d", text, ids, a.ID)
		}
	}
}
