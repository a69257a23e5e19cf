package splitter

import (
	"math/bits"
	"unicode"
	"unicode/utf8"

	"github.com/otela-prep/otela-prep/tokenize/internal/tokenizer/chars"
)

// The kind of a character decides its piece: neighbours of one kind share a piece, with two exceptions.
type kind uint8

const (
	dropped kind = iota // in no piece
	alone               // a piece by itself
	wordlike
	symbolic
)

func spaceKind(r rune) kind {
	if unicode.IsSpace(r) {
		return dropped
	}
	return wordlike
}

func bertKind(r rune) kind {
	if chars.IsPunctuation(r) {
		return alone
	}
	return spaceKind(r)
}

func wordOrSymbolKind(r rune) kind {
	if unicode.IsSpace(r) || chars.IsWord(r) {
		return spaceKind(r)
	}
	return symbolic
}

type kinds struct {
	of    func(rune) kind
	ascii [utf8.RuneSelf]kind
	lanes *lanes // one for each kind
}

func byKind(kindOf func(rune) kind) Func {
	ks := &kinds{of: kindOf}
	ks.lanes = newLanes(func(c rune) (sets [8]bool) {
		ks.ascii[c] = kindOf(c)
		sets[ks.ascii[c]] = true
		return sets
	})
	return ks.split
}

func (ks *kinds) split(dst []Span, text string) ([]Span, int) {
	at := 0
	for at < len(text) && len(dst) < cap(dst) {
		if opensWindow(text[at:]) { // fast path
			if starts, ends := ks.window(text[at:]); ends != 0 {
				for base := at; ends != 0 && len(dst) < cap(dst); starts, ends = starts&(starts-1), ends&(ends-1) {
					at = base + bits.TrailingZeros64(ends)
					dst = append(dst, Span{base + bits.TrailingZeros64(starts), at})
				}
				continue
			}
		}
		k, end := ks.run(text, at)
		if k != dropped {
			dst = append(dst, Span{at, end})
		}
		at = end
	}
	return dst, at
}

// window returns where pieces start in the first 64 bytes, and where those end that are sure to.
func (ks *kinds) window(s string) (starts, ends uint64) {
	spaces, singles, words, symbols, _, _, _, _ := ks.lanes.read(s)
	ascii := spaces | singles | words | symbols
	changes := firsts(spaces) | singles | firsts(words) | firsts(symbols)
	return changes &^ spaces, changes & (^spaces << 1) & ascii &^ (ascii + 1)
}

// run returns the kind of the character at i, and the end of those that go with it.
func (ks *kinds) run(text string, i int) (kind, int) {
	first, end := ks.at(text, i)
	for first != alone && end < len(text) {
		k, next := ks.at(text, end)
		if k != first {
			break
		}
		end = next
	}
	return first, end
}

func (ks *kinds) at(text string, i int) (_ kind, end int) {
	if text[i] < utf8.RuneSelf {
		return ks.ascii[text[i]], i + 1
	}
	r, size := utf8.DecodeRuneInString(text[i:])
	return ks.of(r), i + size
}
