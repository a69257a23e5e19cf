package tokenizer

import (
	"encoding/json"
	"fmt"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"
)

const markedWords = `"pre_tokenizer": {"type": "Sequence",
	"pretokenizers": [{"type": "WhitespaceSplit"}, {"type": "Metaspace", "replacement": "▁"}]}`

// toyUnigram scores its tokens in multiples of unit, so that many divisions tie, or differ only by rounding.
func toyUnigram(t *testing.T, rng *rand.Rand, unit float64) *Tokenizer {
	vocab := [][]any{{"<u>", 0}, {"▁", unit}}
	for range 5 + rng.IntN(30) {
		token := pick(rng, 1+rng.IntN(3), "a", "b", "0", "▁", ".", "é", " ", "<", ">")
		vocab = append(vocab, []any{token, unit * float64(rng.IntN(9))})
	}
	list, _ := json.Marshal(vocab)
	return mustParse(t, fmt.Sprintf(`{"model": {"unk_id": 0, "vocab": %s}, %s}`, list, markedWords))
}

// pick joins n parts, the earlier ones more often.
func pick(rng *rand.Rand, n int, parts ...string) (text string) {
	for range n {
		text += parts[rng.IntN(1+rng.IntN(len(parts)))]
	}
	return text
}

func FuzzStretchesEqualWords(f *testing.F) {
	for seed := range uint64(40) {
		f.Add(seed)
	}
	f.Fuzz(func(t *testing.T, seed uint64) {
		rng := rand.New(rand.NewPCG(seed, 0))
		tok := toyUnigram(t, rng, []float64{-0.1, -0.1, -1.7, -1e7 / 3}[seed%4]) // the last makes most texts too long
		if tok.stretches == nil {
			t.Fatal("the fast path is not taken")
		}
		plain := *tok
		plain.stretches = nil
		e, twin := tok.NewEncoder(), plain.NewEncoder()
		for range 200 {
			text := pick(rng, rng.IntN(1+rng.IntN(900)),
				"a", ".", "0", "b", " ", "000", "▁", "é", "\n", "?", "<u>", "中", "\u00a0", "\xe2", "\x96")
			if got, want := e.Encode(nil, text, Options{}), twin.Encode(nil, text, Options{}); !slices.Equal(got, want) {
				t.Fatalf("%q:\n got %v\nwant %v", text, got, want)
			}
		}
	})
}

// The word has 000 as 0 00 or 00 0 at every turn. In quadratic time this takes hours.
func TestHugeWordOfUnsettledStretches(t *testing.T) {
	tok := mustParse(t, `{"model": {"unk_id": 0, "vocab": [["?", 0], ["▁", -1], [",", -1], ["0", -1], ["00", -1]]}, `+markedWords+`}`)
	const n = 1 << 18
	want := append([]int32{1}, slices.Repeat([]int32{3, 4, 2}, n)...)
	if got := tok.NewEncoder().Encode(nil, strings.Repeat("000,", n), Options{}); !slices.Equal(got, want) {
		t.Errorf("got %d ids, %v...", len(got), got[:7])
	}
}
