// Package trie finds which of a fixed set of strings begin a text.
package trie

import (
	"iter"
	"maps"
	"math/bits"
	"slices"
)

// A Trie is immutable and safe for concurrent use. Its nodes lie in a hash table under their parent and their label,
// so a step costs one look-up however many children a node has.
type Trie struct {
	nodes []node // open addressing, at most a third full
	shift uint
	first string
}

type node struct {
	parent uint32 // its index plus firstParent, or root; 0 in a vacant slot
	value  int32  // negative if no key ends here
	label  byte
	leaf   bool
}

const (
	root = 1 + iota
	firstParent
)

// New builds a trie of keys with values that are not negative. An empty key is never found.
func New(values map[string]int32) *Trie {
	keys := slices.Sorted(maps.Keys(values))
	count, previous := 1, ""
	for _, key := range keys {
		shared := 0
		for shared < len(previous) && previous[shared] == key[shared] {
			shared++
		}
		count, previous = count+len(key)-shared, key
	}
	width := bits.Len(uint(3 * count))
	t := &Trie{nodes: make([]node, 1<<width), shift: uint(64 - width)}
	for _, key := range keys {
		parent := uint32(root)
		for i, label := range []byte(key) {
			at := t.child(parent, label)
			n := &t.nodes[at]
			if n.parent == 0 {
				if *n = (node{parent, -1, label, true}); i == 0 {
					t.first += key[:1]
				}
			}
			if i == len(key)-1 {
				n.value = values[key]
			} else {
				n.leaf = false
			}
			parent = at + firstParent
		}
	}
	return t
}

// child returns the index of a node, or else of the vacant slot where it would go.
func (t *Trie) child(parent uint32, label byte) uint32 {
	at := uint32((uint64(parent)<<8 | uint64(label)) * 0x9E3779B97F4A7C15 >> (t.shift & 63))
	for n := &t.nodes[at]; (n.parent != parent || n.label != label) && n.parent != 0; n = &t.nodes[at] {
		at = (at + 1) & uint32(len(t.nodes)-1)
	}
	return at
}

// FirstBytes returns each byte that some key begins with.
func (t *Trie) FirstBytes() string { return t.first }

// Prefixes yields the length and the value of each key that text begins with, shortest first.
func (t *Trie) Prefixes(text string) iter.Seq2[int, int32] {
	return func(yield func(int, int32) bool) {
		parent := uint32(root)
		for i := range len(text) {
			at := t.child(parent, text[i])
			n := &t.nodes[at]
			if n.parent == 0 || n.value >= 0 && !yield(i+1, n.value) || n.leaf {
				return
			}
			parent = at + firstParent
		}
	}
}
