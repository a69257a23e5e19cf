package model

import (
	"math/rand/v2"
	"testing"
)

func TestVocabEqualsMap(t *testing.T) {
	rng := rand.New(rand.NewPCG(1, 0))
	for _, size := range []int{0, 1, 127, 128, 129, 50_000} {
		var tokens stringList
		var ids []int32
		want := map[string]int32{}
		for id := range int32(size) {
			token := toyWord(rng, rng.IntN(14)) // often an earlier one
			tokens.add([]byte(token))
			ids, want[token] = append(ids, id), id
		}
		v, err := newVocab(tokens, ids)
		if err != nil || v.Size != len(want) {
			t.Fatalf("%d distinct tokens give %+v, %v", len(want), v, err)
		}
		words := make([]string, 5000)
		for i := range words {
			words[i] = toyWord(rng, rng.IntN(14))
		}
		all := v.appendIDs(nil, len(words), func(i int) string { return words[i] })
		for i, word := range words {
			id, ok := want[word]
			if !ok {
				id = absent
			}
			if all[i] != id || v.id(word) != id {
				t.Fatalf("%q has id %d, not %d or %d", word, id, all[i], v.id(word))
			}
		}
	}
}
