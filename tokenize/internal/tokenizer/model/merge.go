package model

import "slices"

const (
	// Up to this many tokens, searching all pairs for the best is quicker than keeping them in order.
	shortWord = 1 << shortBits
	shortBits = 6
	// Scratch space costs 24 bytes a token. That of a longer word than this is not kept for the next.
	keptScratch = 1 << 16
)

// A merger applies merges, lowest rank first and leftmost among equals. It holds only scratch space.
type merger struct {
	tree       []uint64
	prev, next []int32
}

// merge merges ids in place and returns how many are left. If each id is that of one byte, bytes holds them.
func (m *merger) merge(t *mergeTable, ids []int32, bytes string) int {
	switch {
	case len(ids) < 2:
		return len(ids)
	case len(ids) <= shortWord:
		return mergeShort(t, ids, bytes)
	case len(ids) > keptScratch:
		m = new(merger)
	}
	return m.mergeLong(t, ids)
}

// mergeShort is quadratic. A bid is a pair's rank followed by its position, so the least bid is the next merge.
func mergeShort(t *mergeTable, ids []int32, bytes string) int {
	const none = never << shortBits
	var bids [shortWord]uint32
	var prev, next [shortWord + 1]uint8
	n := len(ids)
	for i := range n {
		prev[i+1], next[i] = uint8(i), uint8(i+1)
	}
	for i := range n - 1 {
		if bytes != "" {
			bids[i] = t.byteRanks[bytes[i]][bytes[i+1]]<<shortBits | uint32(i)
		} else {
			bids[i] = t.rank(ids[i], ids[i+1])<<shortBits | uint32(i)
		}
	}
	for {
		best := uint32(none)
		for _, bid := range bids[:n-1] {
			best = min(best, bid)
		}
		if best == none {
			break
		}
		i := uint8(best % shortWord)
		ids[i] = t.result[best>>shortBits]
		after := next[next[i]]
		bids[next[i]], bids[i] = none, none
		next[i], prev[after] = after, i
		if int(after) < n {
			bids[i] = t.rank(ids[i], ids[after])<<shortBits | uint32(i)
		}
		if before := prev[i]; i > 0 {
			bids[before] = t.rank(ids[before], ids[i])<<shortBits | uint32(before)
		}
	}
	kept := 0
	for i := uint8(0); int(i) < n; i = next[i] {
		ids[kept] = ids[i]
		kept++
	}
	return kept
}

// mergeLong keeps the bids as the leaves of a tournament tree, whose root is the least. A merge changes three leaves
// that lie close together, so it costs a few short walks towards the root, however long the word.
func (m *merger) mergeLong(t *mergeTable, ids []int32) int {
	const none = never << 32
	n := int32(len(ids))
	m.tree, m.prev, m.next = resize(m.tree, 2*len(ids)), resize(m.prev, len(ids)+1), resize(m.next, len(ids))
	tree, prev, next := m.tree, m.prev, m.next
	bid := func(i int32) uint64 {
		if next[i] == n {
			return none
		}
		return uint64(t.rank(ids[i], ids[next[i]]))<<32 | uint64(i)
	}
	place := func(i int32, bid uint64) {
		for node := len(ids) + int(i); tree[node] != bid; node /= 2 {
			if tree[node] = bid; node == 1 {
				break
			}
			bid = min(bid, tree[node^1])
		}
	}

	for i := range n {
		prev[i+1], next[i] = i, i+1
		tree[len(ids)+int(i)] = bid(i)
	}
	for node := len(ids) - 1; node > 0; node-- {
		tree[node] = min(tree[2*node], tree[2*node+1])
	}
	for tree[1] < none {
		i := int32(uint32(tree[1]))
		ids[i] = t.result[tree[1]>>32]
		gone := next[i]
		next[i], prev[next[gone]] = next[gone], i
		place(gone, none)
		if i > 0 {
			place(prev[i], bid(prev[i]))
		}
		place(i, bid(i))
	}
	kept := 0
	for i := int32(0); i < n; i = next[i] {
		ids[kept] = ids[i]
		kept++
	}
	return kept
}

// resize returns a slice of length n, with arbitrary contents, that reuses s if it can.
func resize[T any](s []T, n int) []T { return slices.Grow(s[:0], n)[:n] }
