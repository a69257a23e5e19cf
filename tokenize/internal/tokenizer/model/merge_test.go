package model

import (
	"encoding/json"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"

	"github.com/go-faster/jx"
)

// A toyBPE has random merges over the letters a to d, in any order: a token may be used before it is made.
type toyBPE struct {
	Vocab  map[string]int32 `json:"vocab"`
	Merges [][2]string      `json:"merges"`
}

func newToyBPE(rng *rand.Rand) toyBPE {
	tokens := []string{"a", "b", "c", "d"}
	toy := toyBPE{Vocab: map[string]int32{}}
	for len(toy.Merges) < 60 {
		pick := func() string { return tokens[rng.IntN(1+rng.IntN(len(tokens)))] }
		if pair := [2]string{pick(), pick()}; !slices.Contains(toy.Merges, pair) {
			toy.Merges = append(toy.Merges, pair)
			if !slices.Contains(tokens, pair[0]+pair[1]) {
				tokens = append(tokens, pair[0]+pair[1])
			}
		}
	}
	rng.Shuffle(len(toy.Merges), func(i, j int) { toy.Merges[i], toy.Merges[j] = toy.Merges[j], toy.Merges[i] })
	for id, token := range tokens {
		toy.Vocab[token] = int32(id)
	}
	return toy
}

// plain is BPE by its definition.
func (toy toyBPE) plain(word string) (ids []int32) {
	parts := strings.Split(word, "")
	for again := true; again; {
		again = slices.ContainsFunc(toy.Merges, func(pair [2]string) bool {
			for i := range len(parts) - 1 {
				if [2]string(parts[i:]) == pair {
					parts = slices.Replace(parts, i, i+2, pair[0]+pair[1])
					return true
				}
			}
			return false
		})
	}
	for _, part := range parts {
		ids = append(ids, toy.Vocab[part])
	}
	return ids
}

func build(t *testing.T, model any, rawBytes bool) Model {
	t.Helper()
	data, err := json.Marshal(model)
	if err != nil {
		t.Fatal(err)
	}
	var c Config
	if err := c.Decode(jx.DecodeBytes(data)); err != nil {
		t.Fatal(err)
	}
	m, err := c.Build(rawBytes)
	if err != nil {
		t.Fatal(err)
	}
	return m
}

// encode gives the words to a model in one batch, and returns the ids of each.
func encode(m Model, words ...string) (ids [][]int32) {
	b, start := Batch{Words: words}, 0
	m.NewFunc()(&b)
	for _, end := range b.Ends {
		ids, start = append(ids, b.IDs[start:end]), end
	}
	return ids
}

func toyWord(rng *rand.Rand, size int) string {
	word := make([]byte, size)
	for i := range word {
		word[i] = 'a' + byte(rng.IntN(1+rng.IntN(4)))
	}
	return string(word)
}

func FuzzMergeEqualsDefinition(f *testing.F) {
	for seed := range uint64(20) {
		f.Add(seed)
	}
	f.Fuzz(func(t *testing.T, seed uint64) {
		rng := rand.New(rand.NewPCG(seed, 0))
		toy := newToyBPE(rng)
		var words []string // several pools of short ones, then long ones among them
		for size := 1; size < 2*shortWord; size++ {
			words = append(words, toyWord(rng, size), toyWord(rng, 1+rng.IntN(2*rowSize)))
		}
		all := encode(build(t, toy, seed%2 == 0), words...)
		for i, word := range words {
			if got, want := all[i], toy.plain(word); !slices.Equal(got, want) {
				t.Fatalf("%s with %v:\n got %v\nwant %v", word, toy.Merges, got, want)
			}
		}
	})
}

func TestIgnoreMergesTakesWholeWords(t *testing.T) {
	vocab := map[string]int32{"a": 0, "b": 1, "ab": 2, "aba": 3}
	for _, rawBytes := range []bool{false, true} {
		m := build(t, map[string]any{"vocab": vocab, "merges": []string{"a b"}, "ignore_merges": true}, rawBytes)
		if got, want := slices.Concat(encode(m, "aba", "abaa")...), []int32{3, 2, 0, 0}; !slices.Equal(got, want) {
			t.Errorf("got %v, want %v", got, want)
		}
	}
}

func TestMergingDoesNotAllocate(t *testing.T) {
	rng := rand.New(rand.NewPCG(1, 0))
	for _, rawBytes := range []bool{false, true} {
		encode := build(t, newToyBPE(rng), rawBytes).NewFunc()
		for _, size := range []int{9, shortWord, 5000} {
			b := &Batch{Words: []string{toyWord(rng, size)}}
			if n := testing.AllocsPerRun(5, func() { encode(b) }); n != 0 || len(b.IDs) == size {
				t.Errorf("%d bytes took %v allocations and gave %d ids", size, n, len(b.IDs))
			}
		}
	}
}

// Each of the twenty merges halves the word. In quadratic time this takes hours.
func TestHugeWord(t *testing.T) {
	toy := toyBPE{Vocab: map[string]int32{"a": 0}}
	for n := range int32(20) {
		half := strings.Repeat("a", 1<<n)
		toy.Vocab[half+half], toy.Merges = n+1, append(toy.Merges, [2]string{half, half})
	}
	got := encode(build(t, toy, true), strings.Repeat("a", 1<<20+5))[0]
	if want := []int32{20, 2, 0}; !slices.Equal(got, want) {
		t.Errorf("got %d ids, %v...; want %v", len(got), got[:min(len(got), 5)], want)
	}
}
