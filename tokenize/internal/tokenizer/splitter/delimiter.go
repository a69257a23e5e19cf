package splitter

import (
	"fmt"
	"strings"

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
