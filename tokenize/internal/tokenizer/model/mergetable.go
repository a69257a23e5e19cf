package model

import (
	"fmt"
	"iter"
	"math/bits"

	"github.com/otela-prep/otela-prep/tokenize/internal/tokenizer/hugepage"
)

const (
	rankBits = 64 - 2*idBits
	never    = 1<<rankBits - 1 // the rank of two tokens that do not merge
	vacant   = 1<<64 - 1
	spread   = 0x9E3779B97F4A7C15 // Fibonacci hashing
)

// A mergeTable gives the rank of a pair of tokens: the lower, the sooner they merge.
//
// Encoding a new word is mostly waiting for these look-ups, so a slot is one machine word, left id, right id and rank,
// to keep as much of the table as possible in the processor's cache.
type mergeTable struct {
	slots []uint64 // open addressing, at most half full
	shift uint
	// A byte for every two slots, with two bits set for each pair that begins its search there. Most pairs that do not
	// merge are turned away by this, which is small enough to stay in the cache.
	filter []uint8
	result []int32 // by rank
	// The ranks with which most words start, side by side.
	byteRanks [256][256]uint32
}

func newMergeTable(merges *stringList, vocab *Vocab, prefixLen int) (*mergeTable, error) {
	n := len(merges.ends) / 2
	if n >= never {
		return nil, fmt.Errorf("%d merges are more than the limit of %d", n, never-1)
	}
	width := bits.Len(uint(n)) + 1
	t := &mergeTable{slots: hugepage.Make[uint64](1 << width), shift: uint(64 - width), result: make([]int32, n)}
	t.filter = make([]uint8, len(t.slots)/2)
	for i := range t.slots {
		t.slots[i] = vacant
	}
	text := string(merges.text)
	for rank := range n {
		start, seam, end := merges.start(2*rank), merges.ends[2*rank], merges.ends[2*rank+1]
		left, right, joined := text[start:seam], text[seam:end], text[start:end]
		if prefixLen > 0 {
			joined = left + right[min(prefixLen, len(right)):]
		}
		l, r := vocab.id(left), vocab.id(right)
		t.result[rank] = vocab.id(joined)
		if l == absent || r == absent || t.result[rank] == absent {
			return nil, fmt.Errorf("the merge of %q and %q uses a token that is not in the vocabulary", left, right)
		}
		*t.slot(l, r) = pairKey(l, r)<<rankBits | uint64(rank)
		cell, mask := t.filterBits(l, r)
		*cell |= mask
	}
	return t, nil
}

// rankBytes fills in byteRanks, given the id of each byte.
func (t *mergeTable) rankBytes(ids *[256]int32) {
	for a, left := range ids {
		for b, right := range ids {
			if left != absent && right != absent {
				t.byteRanks[a][b] = t.rank(left, right)
			}
		}
	}
}

func pairKey(left, right int32) uint64 { return uint64(left)<<idBits | uint64(right) }

// slot returns where the pair is, or else the vacant slot where it would go.
func (t *mergeTable) slot(left, right int32) *uint64 {
	key := pairKey(left, right)
	for i := key * spread >> (t.shift & 63); ; i++ {
		if s := &t.slots[i&uint64(len(t.slots)-1)]; *s>>rankBits == key || *s == vacant {
			return s
		}
	}
}

func (t *mergeTable) filterBits(left, right int32) (cell *uint8, mask uint8) {
	hash := pairKey(left, right) * spread
	return &t.filter[hash>>(t.shift&63)/2], 1<<(hash>>32&7) | 1<<(hash>>35&7)
}

func (t *mergeTable) rank(left, right int32) uint32 {
	if cell, mask := t.filterBits(left, right); *cell&mask != mask {
		return never
	}
	return uint32(*t.slot(left, right) & never) // which a vacant slot reads as
}

func (t *mergeTable) pairs() iter.Seq2[int32, int32] {
	return func(yield func(left, right int32) bool) {
		for _, s := range t.slots {
			if s != vacant && !yield(int32(s>>(rankBits+idBits)), int32(s>>rankBits&(1<<idBits-1))) {
				return
			}
		}
	}
}
