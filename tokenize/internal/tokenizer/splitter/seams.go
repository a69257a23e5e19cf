package splitter

import (
	"encoding/binary"
	"strings"
	"unicode/utf8"
)

// Seams splits for a model that takes a whole text as one word, as those from SentencePiece do. It cuts only between
// characters that no merge joins, which changes no id and gives pieces short enough to cache.
//
// It tells characters apart only by the bytes that meet, and keeps a space wherever it would keep ▁, which the space
// may yet become. Both can only make it cut less.
type Seams struct {
	cuts [1 << 16]uint8 // 1 or 0, by two bytes in little-endian order
}

// NewSeams returns Seams that cut between any two characters.
func NewSeams() *Seams {
	s := new(Seams)
	for both := range s.cuts {
		if utf8.RuneStart(byte(both >> 8)) {
			s.cuts[both] = 1
		}
	}
	return s
}

func (s *Seams) between(before, after byte) *uint8 { return &s.cuts[uint16(before)|uint16(after)<<8] }

// Join forbids a cut between the last character of left and the first of right.
func (s *Seams) Join(left, right string) {
	before, after := left[len(left)-1], right[0]
	*s.between(before, after) = 0
	if strings.HasSuffix(left, "▁") {
		*s.between(' ', after) = 0
		before = ' '
	}
	if strings.HasPrefix(right, "▁") {
		*s.between(left[len(left)-1], ' '), *s.between(before, ' ') = 0, 0
	}
}

// Isolates reports whether each run of an ASCII character is sure to be a piece by itself.
func (s *Seams) Isolates(c byte) bool {
	for other := range 256 {
		if other := byte(other); other != c && (*s.between(other, c) == 0 || *s.between(c, other) == 0 && utf8.RuneStart(other)) {
			return false
		}
	}
	return *s.between(c, c) == 0
}

// Split is a Func.
func (s *Seams) Split(dst []Span, text string) ([]Span, int) {
	start, i := 0, 1
	for ; i+windowSize <= len(text); i += windowSize { // fast path
		if dst, start = appendPieces(dst, start, i, s.window(text[i-1:])); len(dst) == cap(dst) {
			return dst, start
		}
	}
	for ; i < len(text); i++ {
		if *s.between(text[i-1], text[i]) == 1 {
			if dst, start = append(dst, Span{start, i}), i; len(dst) == cap(dst) {
				return dst, start
			}
		}
	}
	return append(dst, Span{start, len(text)}), len(text)
}

// window returns the set of the first 64 bytes after which there is a cut.
func (s *Seams) window(text string) (cuts uint64) {
	for i := windowSize - 8; i >= 0; i -= 8 {
		nine := []byte(text[i : i+9])
		at := func(i int) uint64 { return uint64(s.cuts[binary.LittleEndian.Uint16(nine[i:])]) }
		cuts = cuts<<8 + at(0) + 2*at(1) + 4*(at(2)+2*at(3)) + 16*(at(4)+2*at(5)+4*(at(6)+2*at(7)))
	}
	return cuts
}
