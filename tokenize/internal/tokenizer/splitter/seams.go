package splitter

import "unicode/utf8"

// Seams splits for a model that takes a whole text as one word, as those from SentencePiece do. It cuts only between
// characters that no merge joins, which changes no id and gives pieces short enough to cache.
//
// Characters are told apart by group, so that the table stays small: each ASCII character, ▁, and all the rest.
type Seams struct {
	joined [groups][groups]uint8 // 1 or 0
}

const (
	spaceMarkGroup = utf8.RuneSelf + iota
	otherGroup
	groups
)

func groupOf(r rune) uint8 {
	switch {
	case r < utf8.RuneSelf:
		return uint8(r)
	case r == '▁':
		return spaceMarkGroup
	}
	return otherGroup
}

// Join forbids a cut between two characters.
func (s *Seams) Join(before, after rune) { s.joined[groupOf(before)][groupOf(after)] = 1 }

// AwaitMarks, after the last Join, fits the seams to text whose spaces are yet to become ▁.
func (s *Seams) AwaitMarks() {
	s.joined[' '] = s.joined[spaceMarkGroup]
	for before := range s.joined {
		s.joined[before][' '] = s.joined[before][spaceMarkGroup]
	}
}

// Split is a Func.
func (s *Seams) Split(dst []Span, text string) ([]Span, int) {
	n, start := len(dst), 0
	dst = dst[:cap(dst)]
	first, i := utf8.DecodeRuneInString(text)
	for previous := groupOf(first); i < len(text); {
		group, size := text[i], 1
		if group >= utf8.RuneSelf {
			var r rune
			r, size = utf8.DecodeRuneInString(text[i:])
			group = groupOf(r)
		}
		// Whether there is a cut is too irregular to branch on: write the piece anyway, and move on only if so.
		dst[n] = Span{start, i}
		cut := 1 - int(s.joined[previous][group])
		start += (i - start) & -cut
		if n += cut; n == len(dst) {
			return dst, i
		}
		previous, i = group, i+size
	}
	return append(dst[:n], Span{start, len(text)}), len(text)
}
