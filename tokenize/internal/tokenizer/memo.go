package tokenizer

import "hash/maphash"

const (
	// What a memo counts for an entry's place in its map, in bytes.
	memoOverhead = 48
	// Memory is taken in blocks of this many elements, as it is needed.
	memoBlock = 1 << 16
)

var memoSeed = maphash.MakeSeed()

// A memo maps texts of any length to their ids, in about limit bytes. When it is full it starts afresh. It keeps
// copies, since a text is usually part of a far larger string.
type memo struct {
	limit, size int
	entries     map[uint64]memoEntry // by hash; of two texts that share one, the later stays
	texts       arena[byte]
	ids         arena[int32]
}

type memoEntry struct {
	text []byte
	ids  []int32
}

// appendIDs appends the ids of text, and calls encode for them only if it has to.
func (m *memo) appendIDs(dst []int32, text string, encode func([]int32, string) []int32) []int32 {
	hash := maphash.String(memoSeed, text)
	if entry, ok := m.entries[hash]; ok && string(entry.text) == text {
		return append(dst, entry.ids...)
	}
	start := len(dst)
	dst = encode(dst, text)
	ids := dst[start:]

	size := memoOverhead + len(text) + 4*len(ids)
	if size > m.limit/2 {
		return dst
	}
	if m.size += size; m.size > m.limit || m.entries == nil {
		m.size, m.entries = size, make(map[uint64]memoEntry, len(m.entries))
		m.texts.reset()
		m.ids.reset()
	}
	m.entries[hash] = memoEntry{append(m.texts.take(len(text)), text...), append(m.ids.take(len(ids)), ids...)}
	return dst
}

// An arena hands out slices from blocks that it uses again after a reset.
type arena[T any] struct {
	blocks [][]T
	inUse  int // blocks
	free   []T // the rest of the last block in use
}

// take returns an empty slice with room for n elements.
func (a *arena[T]) take(n int) []T {
	if n > memoBlock/4 {
		return make([]T, 0, n) // would waste too much of a block
	}
	if n > len(a.free) {
		if a.inUse == len(a.blocks) {
			a.blocks = append(a.blocks, make([]T, memoBlock))
		}
		a.free = a.blocks[a.inUse]
		a.inUse++
	}
	taken := a.free[:0:n]
	a.free = a.free[n:]
	return taken
}

func (a *arena[T]) reset() { a.inUse, a.free = 0, nil }
