package model

import (
	"math"
	"math/rand/v2"
	"slices"
	"strconv"
	"testing"

	"github.com/go-faster/jx"
)

func TestUnigram(t *testing.T) {
	m := build(t, map[string]any{
		"unk_id": 0, "vocab": [][]any{{"<unk>", 0}, {"a", -1}, {"b", -5}, {"c", -5}, {"ab", -2}, {"bc", -2}},
	}, false)
	for word, want := range map[string][]int32{
		"ab":   {4},
		"abc":  {1, 5},    // -3, where the longest first token gives -7
		"aé?b": {1, 0, 2}, // unknown characters fuse
	} {
		if got := encode(m, word)[0]; !slices.Equal(got, want) {
			t.Errorf("%s: got %v, want %v", word, got, want)
		}
	}
}

// Scores are multiples of a tenth, so that many divisions tie, or differ only by rounding.
func FuzzStretchesEqualSearch(f *testing.F) {
	for seed := range uint64(20) {
		f.Add(seed)
	}
	f.Fuzz(func(t *testing.T, seed uint64) {
		rng := rand.New(rand.NewPCG(seed, 0))
		vocab := [][]any{{"dd", -0.1}}
		for range 5 + rng.IntN(40) {
			vocab = append(vocab, []any{mixedWord(rng, 1+rng.IntN(4)), -0.1 * float64(rng.IntN(9))})
		}
		m := build(t, map[string]any{"unk_id": 0, "vocab": vocab}, false).(*unigram)
		var words []string
		for size := 1; size < 2000; size++ {
			words = append(words, toyWord(rng, 1+size%40), mixedWord(rng, 1+rng.IntN(20)))
		}
		all := encode(m, words...)
		for i, word := range words {
			best := make([]path, len(word)+1)
			m.search(best, word)
			if want := m.appendPath(nil, best, word); !slices.Equal(all[i], want) {
				t.Fatalf("%q with %v:\n got %v\nwant %v", word, vocab, all[i], want)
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

func FuzzDecodeScore(f *testing.F) {
	for _, number := range []string{"0", "-2.0122928619384766", "1E3", "-1.5e-7", "0.12345678901234567890123", "1e999", `"1"`} {
		f.Add(number)
	}
	f.Fuzz(func(t *testing.T, number string) {
		got, err := decodeScore(jx.DecodeStr(number))
		want, wantErr := strconv.ParseFloat(number, 64)
		if err == nil && wantErr == nil && jx.Valid([]byte(number)) && !(math.Abs(got-want) <= 1e-15*math.Abs(want)) {
			t.Errorf("%s is read as %v", number, got)
		}
	})
}
