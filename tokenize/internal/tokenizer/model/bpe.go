package model

import (
	"errors"
	"fmt"
	"unicode/utf8"

	"github.com/otela-prep/otela-prep/tokenize/internal/tokenizer/chars"
)

// BPE starts from a token a character and merges neighbours, in the order in which the merges were learned.
type BPE struct {
	vocab          *Vocab
	merges         *mergeTable
	tokens         *tokenFilter // only with ignoreMerges and rawBytes
	single         [256]int32   // the id of a byte that is a character by itself, wherever it stands in a word
	fallback       *fallback
	unk            int32
	prefix, suffix string // mark characters that do not begin a word, and that end one
	fuseUnk        bool
	ignoreMerges   bool // a word that is in the vocabulary is one token, whatever the merges would make of it
	rawBytes       bool
}

func newBPE(c *Config, rawBytes bool) (Model, error) {
	if c.Dropout != 0 {
		return nil, fmt.Errorf("dropout %v is not supported: it makes ids random", c.Dropout)
	}
	if c.merges == nil {
		return nil, errors.New("merges are missing")
	}
	m := &BPE{
		vocab: &c.Vocab, fallback: c.Vocab.fallback(c.ByteFallback), unk: absent, prefix: c.Prefix, suffix: c.Suffix,
		fuseUnk: c.FuseUnk, ignoreMerges: c.IgnoreMerges, rawBytes: rawBytes,
	}
	for b := range m.single {
		switch char := string([]byte{byte(b)}); {
		case m.prefix != "" || m.suffix != "":
			m.single[b] = absent
		case rawBytes:
			m.single[b] = m.vocab.id(string(chars.AppendSpelled(nil, char)))
		case b < utf8.RuneSelf:
			m.single[b] = m.vocab.id(char)
		default:
			m.single[b] = absent
		}
	}
	if m.ignoreMerges && rawBytes {
		m.tokens = newTokenFilter(m.vocab)
	}
	var err error
	// A vocabulary that lacks no character never needs its unknown token, and some name one that they do not have.
	if c.UnkToken != nil && !m.spellsEverything() {
		if m.unk, err = m.vocab.unknown(c.UnkToken); err != nil {
			return nil, err
		}
	}
	if m.merges, err = newMergeTable(c.merges, m.vocab, len(m.prefix)); err != nil {
		return nil, err
	}
	m.merges.rankBytes(&m.single)
	c.merges = nil // tens of megabytes that the vocabulary beside them would keep alive
	return m, nil
}

// Unknown implements Model.
func (m *BPE) Unknown() int32 { return m.unk }

// spellsEverything reports whether no character is unknown.
func (m *BPE) spellsEverything() bool {
	for b, id := range m.single {
		if id == absent && (m.rawBytes || m.fallback[b] == absent) {
			return false
		}
	}
	return true
}

// Joins calls join with the characters on either side of the seam of each merge. Between any other two characters a
// word can be cut, and its halves encoded apart, with no change to its ids. It returns false if that does not hold
// for this model.
func (m *BPE) Joins(join func(before, after rune)) bool {
	if m.rawBytes || m.ignoreMerges || m.prefix != "" || m.suffix != "" || !m.spellsEverything() ||
		len(m.vocab.Tokens) != len(m.vocab.IDs) {
		return false
	}
	for left, right := range m.merges.pairs() {
		l, r := m.vocab.Tokens[left], m.vocab.Tokens[right]
		if l == "" || r == "" || isFallback(l) || isFallback(r) {
			return false
		}
		before, _ := utf8.DecodeLastRuneInString(l)
		after, _ := utf8.DecodeRuneInString(r)
		join(before, after)
	}
	return true
}

// NewFunc implements Model.
func (m *BPE) NewFunc() Func {
	w := &bpeWorker{BPE: m}
	return w.encode
}

type bpeWorker struct {
	*BPE
	merger  merger
	spelled []byte
}

func (w *bpeWorker) encode(dst []int32, word string) []int32 {
	if w.ignoreMerges {
		if id := w.whole(word); id != absent {
			return append(dst, id)
		}
	}
	start := len(dst)
	for i := range len(word) {
		id := w.single[word[i]]
		if id == absent { // slow path
			if w.rawBytes {
				word = string(chars.AppendSpelled(nil, word))
			}
			dst, word = w.appendChars(dst[:start], word), ""
			break
		}
		dst = append(dst, id)
	}
	return dst[:start+w.merger.merge(w.merges, dst[start:], word)]
}

func (w *bpeWorker) whole(word string) int32 {
	if !w.rawBytes {
		return w.vocab.id(word)
	}
	if len(word) > w.vocab.longest {
		return absent
	}
	if w.spelled = chars.AppendSpelled(w.spelled[:0], word); !w.tokens.mayHold(w.spelled) {
		return absent
	}
	if id, ok := w.vocab.IDs[string(w.spelled)]; ok {
		return id
	}
	return absent
}

func (w *bpeWorker) appendChars(dst []int32, word string) []int32 {
	// As in the reference, an unknown token waits for the next known character, so fallback bytes overtake it.
	waiting := false
	for i, size := 0, 0; i < len(word); i += size {
		_, size = utf8.DecodeRuneInString(word[i:])
		char, id := word[i:i+size], w.single[word[i]]
		if id == absent || w.rawBytes {
			if i > 0 {
				char = w.prefix + char
			}
			if i+size == len(word) {
				char += w.suffix
			}
			id = w.vocab.id(char)
		}
		if id == absent {
			var spelled bool
			if dst, spelled = w.fallback.spell(dst, char); spelled || w.unk == absent {
				continue
			}
		}
		if waiting && (id != absent || !w.fuseUnk) {
			dst = append(dst, w.unk)
		}
		if waiting = id == absent; !waiting {
			dst = append(dst, id)
		}
	}
	if waiting {
		dst = append(dst, w.unk)
	}
	return dst
}
