// Package trie finds which of a fixed set of strings begin a text.
package trie

import (
	"iter"
	"maps"
	"slices"
)

// A Trie is immutable and safe for concurrent use. It is a double array: the child of a node by some byte lies at
// the node's base plus that byte, so a step costs one read however many children there are.
type Trie struct {
	nodes []node // the root first
	first string
}

type node struct {
	parent int32 // vacant if the slot holds no node
	base   int32
	value  int32 // negative if no key ends here
}

const (
	vacant = -1
	// Room for several children is sought only among this many of the last slots. Only children fill the gaps left.
	searched = 512
)

// New builds a trie of keys with values that are not negative. An empty key is never found.
func New(values map[string]int32) *Trie {
	b := builder{values: values, nodes: []node{{parent: vacant}}, firstGap: 1}
	first := b.grow(0, slices.Sorted(maps.Keys(values)), 0)
	return &Trie{b.nodes, string(first)}
}

type builder struct {
	values   map[string]int32
	nodes    []node
	firstGap int
}

// grow adds what lies below a node, given the sorted keys that pass through it. It returns the children's bytes.
func (b *builder) grow(parent int, keys []string, depth int) (labels []byte) {
	if len(keys) > 0 && len(keys[0]) == depth {
		b.nodes[parent].value, keys = b.values[keys[0]], keys[1:]
	}
	for _, key := range keys {
		if len(labels) == 0 || labels[len(labels)-1] != key[depth] {
			labels = append(labels, key[depth])
		}
	}
	if len(labels) == 0 {
		return nil
	}
	base := b.findBase(labels)
	b.nodes[parent].base = int32(base)
	for _, label := range labels {
		for len(b.nodes) <= base+int(label) {
			b.nodes = append(b.nodes, node{parent: vacant})
		}
		b.nodes[base+int(label)] = node{parent: int32(parent), value: -1}
	}
	for _, label := range labels {
		n := 1
		for n < len(keys) && keys[n][depth] == label {
			n++
		}
		b.grow(base+int(label), keys[:n], depth+1)
		keys = keys[n:]
	}
	return labels
}

func (b *builder) findBase(labels []byte) int {
	taken := func(at int) bool { return at < len(b.nodes) && b.nodes[at].parent != vacant }
	for taken(b.firstGap) {
		b.firstGap++
	}
	from := b.firstGap
	if len(labels) > 1 {
		from = max(from, len(b.nodes)-searched)
	}
	for base := from - int(labels[0]); ; base++ {
		if !slices.ContainsFunc(labels, func(label byte) bool { return taken(base + int(label)) }) {
			return base
		}
	}
}

// FirstBytes returns each byte that some key begins with.
func (t *Trie) FirstBytes() string { return t.first }

// Prefixes yields the length and the value of each key that text begins with, shortest first.
func (t *Trie) Prefixes(text string) iter.Seq2[int, int32] {
	return func(yield func(int, int32) bool) {
		nodes, at := t.nodes, int32(0)
		for i := range len(text) {
			child := nodes[at].base + int32(text[i])
			if uint(child) >= uint(len(nodes)) || nodes[child].parent != at {
				return
			}
			if at = child; nodes[at].value >= 0 && !yield(i+1, nodes[at].value) {
				return
			}
		}
	}
}

// Longest returns the length and the value of the longest key that text begins with. The length is 0 if there is none.
func (t *Trie) Longest(text string) (size int, value int32) {
	for n, v := range t.Prefixes(text) {
		size, value = n, v
	}
	return size, value
}
