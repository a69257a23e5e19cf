// Package model turns one word into token ids, by BPE, Unigram, WordPiece or plain look-up.
package model

import (
	"errors"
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

// A Func appends the ids of a word that is not empty. It keeps scratch space, so each goroutine needs its own.
type Func func(dst []int32, word string) []int32

// A Model is immutable and safe for concurrent use.
type Model interface {
	NewFunc() Func
	// Unknown returns the id that stands for text outside the vocabulary, or a negative number if there is none.
	Unknown() int32
}

// A Vocab holds a model's tokens as tokenizer.json spells them.
type Vocab struct {
	IDs    map[string]int32
	Tokens []string // by id; empty where an id is unused
	Size   int      // the number of entries, which is where the ids of added tokens begin

	longest int // in bytes
}

func (v *Vocab) id(token string) int32 {
	if id, ok := v.IDs[token]; ok {
		return id
	}
	return absent
}

func (v *Vocab) unknown(token *string) (int32, error) {
	if token == nil {
		return absent, errors.New("unk_token is missing")
	}
	id := v.id(*token)
	if id == absent {
		return absent, fmt.Errorf("unk_token %q is not in the vocabulary", *token)
	}
	return id, nil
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
	return wordLevel{&c.Vocab, unk}, err
}

func (m wordLevel) Unknown() int32 { return m.unk }

func (m wordLevel) NewFunc() Func {
	return func(dst []int32, word string) []int32 {
		if id := m.vocab.id(word); id != absent {
			return append(dst, id)
		}
		return append(dst, m.unk)
	}
}
