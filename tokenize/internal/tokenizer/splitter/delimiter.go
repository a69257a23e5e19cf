package splitter

import (
	"fmt"
	"strings"
	"unicode"
	"unicode/utf8"

	"github.com/otela-prep/otela-prep/tokenize/internal/tokenizer/chars"
	"github.com/otela-prep/otela-prep/tokenize/internal/tokenizer/pattern"
)

// A text is a row of delimiters and of stretches between them. A behavior says whether one of these joins the one
// before it, given which of the two are delimiters.
var behaviors = map[string]func(previous, this bool) bool{
	"Isolated":           func(_, _ bool) bool { return false },
	"Removed":            func(_, _ bool) bool { return false },
	"Contiguous":         func(previous, this bool) bool { return previous == this },
	"MergedWithPrevious": func(previous, this bool) bool { return this && !previous },
	"MergedWithNext":     func(previous, this bool) bool { return previous && !this },
}

// delimited splits at the matches of any pattern or, inverted, at what lies between them.
func delimited(matches pattern.Pattern, behavior string, invert bool) ([]Step, error) {
	joins, ok := behaviors[behavior]
	if !ok {
		return nil, fmt.Errorf("behavior %q is not supported", behavior)
	}
	split := func(dst []Span, text string) ([]Span, int) {
		var piece Span
		var previous bool
		flush := func() {
			if piece.End > piece.Start && (!previous || behavior != "Removed") {
				dst = append(dst, piece)
			}
			piece.Start = piece.End
		}
		extend := func(end int, delimiter bool) {
			if !joins(previous, delimiter) {
				flush()
			}
			piece.End, previous = end, delimiter
		}
		for start, end := range matches(text) {
			if start > piece.End {
				extend(start, invert)
			}
			extend(end, !invert)
		}
		if piece.End < len(text) {
			extend(len(text), invert)
		}
		flush()
		return dst, len(text)
	}
	return []Step{{Split: split}}, nil
}

// before starts a new piece at each mark.
func before(mark string) Func {
	return func(dst []Span, text string) ([]Span, int) {
		start := 0
		for start < len(text) && len(dst) < cap(dst) {
			end := len(text)
			if skip := strings.Index(text[start+1:], mark); skip >= 0 {
				end = start + 1 + skip
			}
			dst, start = append(dst, Span{start, end}), end
		}
		return dst, start
	}
}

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
}

func byKind(kindOf func(rune) kind) Func {
	ks := &kinds{of: kindOf}
	for c := range ks.ascii {
		ks.ascii[c] = kindOf(rune(c))
	}
	return ks.split
}

func (ks *kinds) split(dst []Span, text string) ([]Span, int) {
	n, start, current := len(dst), 0, dropped
	dst = dst[:cap(dst)]
	for i, size := 0, 0; i < len(text); i += size {
		k := ks.ascii[text[i]%utf8.RuneSelf]
		if size = 1; text[i] >= utf8.RuneSelf {
			var r rune
			r, size = utf8.DecodeRuneInString(text[i:])
			k = ks.of(r)
		}
		// As in Seams.Split, the piece is written anyway, and kept only if it ends here.
		dst[n] = Span{start, i}
		cut := bit(k != current) | bit(k == alone)
		start += (i - start) & -cut
		if n += cut & bit(current != dropped); n == len(dst) {
			return dst, i
		}
		current = k
	}
	dst[n] = Span{start, len(text)}
	return dst[:n+bit(current != dropped)], len(text)
}

// bit compiles to no branch.
func bit(b bool) int {
	if b {
		return 1
	}
	return 0
}
