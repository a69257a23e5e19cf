package model

import (
	"math/rand/v2"
	"slices"
	"testing"
)

func FuzzWordPieceEqualsSugarme(f *testing.F) {
	for seed := range uint64(20) {
		f.Add(seed)
	}
	f.Fuzz(func(t *testing.T, seed uint64) {
		rng := rand.New(rand.NewPCG(seed, 0))
		prefix, vocab := []string{"##", "#", ""}[seed%3], map[string]int{"?": 0}
		for id := range 60 {
			vocab[prefix[:rng.IntN(2)*len(prefix)]+mixedWord(rng, 1+rng.IntN(3))] = id + 1
		}
		m := build(t, map[string]any{
			"vocab": vocab, "unk_token": "?", "continuing_subword_prefix": prefix, "max_input_chars_per_word": 9,
		}, false).(*wordPiece)
		for range 500 {
			word := mixedWord(rng, 1+rng.IntN(11))
			if got, want := m.appendWord(nil, word), m.appendPlainly(nil, word); !slices.Equal(got, want) {
				t.Fatalf("%q with %v:\n got %v\nwant %v", word, vocab, got, want)
			}
		}
	})
}

// mixedWord has characters of every length, and now and then a byte that is none.
func mixedWord(rng *rand.Rand, chars int) (word string) {
	alphabet := []string{"a", "b", "é", "▁", "#", "d", "\x00", "😀", "\xe2"}
	for range chars {
		word += alphabet[rng.IntN(1+rng.IntN(len(alphabet)))]
	}
	return word
}
