package tokenizer

import (
	"math/rand/v2"

	"github.com/zeebo/xxh3"
)

const (
	memoIDs = 3 << 19 // 6 MiB
	// A text counts as no fewer ids than this, which bounds the number of entries.
	minMemoIDs = 64
)

// fingerprintSeed differs from run to run, so that texts cannot be made to collide.
var fingerprintSeed = rand.Uint64()

// fingerprint stands for a text in the caches. Two texts share one far less often than memory flips a bit.
func fingerprint(text string) xxh3.Uint128 { return xxh3.HashString128Seed(text, fingerprintSeed) }

// A memo holds the ids of the latest texts, in a ring.
type memo struct {
	ids              []int32 // those of this lap; the rest of the last lap's lie beyond, up to the capacity
	thisLap, lastLap map[xxh3.Uint128]Range
}

func newMemo() memo {
	return memo{thisLap: map[xxh3.Uint128]Range{}, lastLap: map[xxh3.Uint128]Range{}}
}

func (m *memo) find(key xxh3.Uint128) ([]int32, bool) {
	r, ok := m.thisLap[key]
	if !ok {
		if r, ok = m.lastLap[key]; !ok || r.Start < len(m.ids) {
			return nil, false
		}
	}
	return m.ids[r.Start:r.End], true
}

func (m *memo) add(key xxh3.Uint128, ids []int32) {
	size := max(len(ids), minMemoIDs)
	if size > memoIDs {
		return
	}
	if len(m.ids)+size > memoIDs {
		clear(m.lastLap)
		m.ids, m.thisLap, m.lastLap = m.ids[:0], m.lastLap, m.thisLap
	}
	start := len(m.ids)
	if start+size > cap(m.ids) {
		m.ids = enlarge(m.ids, size, memoIDs)
	}
	m.ids, m.thisLap[key] = append(m.ids, ids...)[:start+size], Range{start, start + len(ids)}
}

// enlarge makes room for n more ids, and keeps what lies in the spare capacity. Only a small job is spared the full
// size: new memory costs more than all that is then written to it, so it is taken only once.
func enlarge(ids []int32, n, full int) []int32 {
	size := max(len(ids)+n, full)
	if small := full / 32; len(ids)+n <= small {
		size = small
	}
	return append(make([]int32, 0, size), ids[:cap(ids)]...)[:len(ids)]
}
