// Package trie finds which of a fixed set of strings begin a text.
package trie

import (
	"iter"
	"maps"
	"slices"
	"strings"
)

// A Trie is immutable and safe for concurrent use.
type Trie struct {
	nodes  []node
	labels string // labels[i] is the byte that leads to nodes[i]
}

// The children of a node lie side by side, so one search of labels finds the right one.
type node struct {
	children, end int32
	value         int32 // negative if no key ends here
}

// New builds a trie of keys with values that are not negative. An empty key is never found.
func New(values map[string]int32) *Trie {
	nodes, labels := []node{{value: -1}}, []byte{0}
	var grow func(parent int32, keys []string, depth int)
	grow = func(parent int32, keys []string, depth int) {
		if len(keys) > 0 && len(keys[0]) == depth {
			nodes[parent].value = values[keys[0]]
			keys = keys[1:]
		}
		var groups [][]string
		for len(keys) > 0 {
			n := 1
			for n < len(keys) && keys[n][depth] == keys[0][depth] {
				n++
			}
			groups, keys = append(groups, keys[:n]), keys[n:]
		}
		first := int32(len(nodes))
		nodes[parent].children, nodes[parent].end = first, first+int32(len(groups))
		for _, group := range groups {
			nodes, labels = append(nodes, node{value: -1}), append(labels, group[0][depth])
		}
		for i, group := range groups {
			grow(first+int32(i), group, depth+1)
		}
	}
	grow(0, slices.Sorted(maps.Keys(values)), 0)
	return &Trie{nodes, string(labels)}
}

// FirstBytes returns each byte that some key begins with.
func (t *Trie) FirstBytes() string { return t.labels[t.nodes[0].children:t.nodes[0].end] }

// Prefixes yields the length and the value of each key that text begins with, shortest first.
func (t *Trie) Prefixes(text string) iter.Seq2[int, int32] {
	return func(yield func(int, int32) bool) {
		at := t.nodes[0]
		for i := range len(text) {
			child := strings.IndexByte(t.labels[at.children:at.end], text[i])
			if child < 0 {
				return
			}
			at = t.nodes[int(at.children)+child]
			if at.value >= 0 && !yield(i+1, at.value) {
				return
			}
		}
	}
}
