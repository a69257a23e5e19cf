// Package model turns words into token ids, by BPE, Unigram, WordPiece or plain look-up.
package model

import (
	"fmt"
	"strings"
)

// MaxID bounds token ids, so that two of them and a rank fit one machine word. The largest vocabularies in use are an
// eighth of it.
const MaxID = 1<<idBits - 2

const (
	idBits = 21
	absent = -1 // in place of an id
)

// A Batch is some words, none of them empty, and the ids that a Func gave them.
type Batch struct {
	Words []string
	IDs   []int32
	Ends  []int // in IDs, one for each word
}

// A Func sets the ids of a batch. It keeps scratch space, so each goroutine needs its own.
type Func func(*Batch)

// oneByOne makes a Func of a function that appends the ids of one word.
func oneByOne(appendWord func(dst []int32, word string) []int32) Func {
	return func(b *Batch) {
		b.IDs, b.Ends = b.IDs[:0], b.Ends[:0]
		for _, word := range b.Words {
			b.IDs = appendWord(b.IDs, word)
			b.Ends = append(b.Ends, len(b.IDs))
		}
	}
}

// A Model is immutable and safe for concurrent use.
type Model interface {
	NewFunc() Func
	// Unknown returns the id that stands for text outside the vocabulary, or a negative number if there is none.
	Unknown() int32
}

// A fallback holds the ids of the tokens <0x00> to <0xFF>, which spell text that the vocabulary otherwise lacks.
type fallback [256]int32

func (v *Vocab) fallback(enabled bool) *fallback {
	f := new(fallback)
	for b := range f {
		f[b] = absent
		if enabled {
			f[b] = v.id(fmt.Sprintf("<0x%02X>", b))
		}
	}
	return f
}

// spell appends an id for each byte of text, or nothing unless it has them all.
func (f *fallback) spell(dst []int32, text string) ([]int32, bool) {
	start := len(dst)
	for i := range len(text) {
		if f[text[i]] == absent {
			return dst[:start], false
		}
		dst = append(dst, f[text[i]])
	}
	return dst, true
}

func isFallback(token string) bool {
	return len(token) == len("<0x00>") && strings.HasPrefix(token, "<0x") && token[5] == '>'
}

// wordLevel knows whole words only.
type wordLevel struct {
	vocab *Vocab
	unk   int32
}

func newWordLevel(c *Config) (Model, error) {
	unk, err := c.Vocab.unknown(c.UnkToken)
	return wordLevel{c.Vocab, unk}, err
}

func (m wordLevel) Unknown() int32 { return m.unk }

func (m wordLevel) NewFunc() Func {
	return oneByOne(func(dst []int32, word string) []int32 {
		if id := m.vocab.id(word); id != absent {
			return append(dst, id)
		}
		return append(dst, m.unk)
	})
}
