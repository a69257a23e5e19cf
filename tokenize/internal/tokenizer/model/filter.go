package model

import (
	"hash/maphash"
	"math/bits"
)

// A tokenFilter tells that most words are no token without a look at the vocabulary, which is too large for the
// processor's cache. It is a Bloom filter with both bits of a token in one byte.
type tokenFilter struct {
	seed  maphash.Seed
	cells []uint8
}

func newTokenFilter(v *Vocab) *tokenFilter {
	f := &tokenFilter{maphash.MakeSeed(), make([]uint8, 1<<bits.Len(uint(len(v.IDs))))}
	for token := range v.IDs {
		cell, mask := f.bits(maphash.String(f.seed, token))
		*cell |= mask
	}
	return f
}

func (f *tokenFilter) bits(hash uint64) (cell *uint8, mask uint8) {
	return &f.cells[hash&uint64(len(f.cells)-1)], 1<<(hash>>61) | 1<<(hash>>58&7)
}

func (f *tokenFilter) mayHold(word []byte) bool {
	cell, mask := f.bits(maphash.Bytes(f.seed, word))
	return *cell&mask == mask
}
