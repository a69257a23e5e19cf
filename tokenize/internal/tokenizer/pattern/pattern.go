// Package pattern finds the matches of the strings and regular expressions in a tokenizer.json.
package pattern

import (
	"errors"
	"fmt"
	"iter"
	"strings"
	"unicode/utf8"

	"github.com/dlclark/regexp2/v2"
)

// A Pattern yields the start and end of each match in text, in order and without overlap. It is safe for concurrent use.
type Pattern func(text string) iter.Seq2[int, int]

// A Config is a "pattern" object: one of its fields is set.
type Config struct {
	String *string
	Regex  *string
}

// Is reports whether the pattern is the plain string s.
func (c Config) Is(s string) bool { return c.Regex == nil && c.String != nil && *c.String == s }

// Compile makes the pattern.
func (c Config) Compile() (Pattern, error) {
	switch {
	case c.Regex != nil:
		return Regex(*c.Regex)
	case c.String == nil:
		return nil, errors.New("the pattern has neither a String nor a Regex")
	case *c.String == "":
		return Regex("")
	}
	return Literal(*c.String), nil
}

// Literal matches s, which is not empty.
func Literal(s string) Pattern {
	return func(text string) iter.Seq2[int, int] {
		return func(yield func(int, int) bool) {
			for at := 0; ; at += len(s) {
				skip := strings.Index(text[at:], s)
				if at += skip; skip < 0 || !yield(at, at+len(s)) {
					return
				}
			}
		}
	}
}

// Char matches each single character that is accepts.
func Char(is func(rune) bool) Pattern {
	return func(text string) iter.Seq2[int, int] {
		return func(yield func(int, int) bool) {
			for at := 0; at < len(text); {
				r, size := utf8.DecodeRuneInString(text[at:])
				if at += size; is(r) && !yield(at-size, at) {
					return
				}
			}
		}
	}
}

// Regex matches as Oniguruma, the reference's engine, does. It refuses syntax for which it cannot promise that.
func Regex(expr string) (Pattern, error) {
	translated, err := translate(expr)
	if err != nil {
		return nil, fmt.Errorf("pattern %q: %w", expr, err)
	}
	re, err := regexp2.Compile(translated, regexp2.OptionMaxBacktrackingStackSize(-1))
	if err != nil {
		// The library's message would quote the translation, which runs to thousands of characters.
		cause, _, _ := strings.Cut(err.Error(), " in `")
		return nil, fmt.Errorf("pattern %q: %s", expr, cause)
	}
	return func(text string) iter.Seq2[int, int] {
		return func(yield func(int, int) bool) { findAll(re, text, yield) }
	}, nil
}

func findAll(re *regexp2.Regexp, text string, yield func(int, int) bool) {
	if text == "" {
		return
	}
	index, offset := 0, 0
	offsetOf := func(runeIndex int) int {
		for ; index < runeIndex; index++ {
			_, size := utf8.DecodeRuneInString(text[offset:])
			offset += size
		}
		return offset
	}
	lastEnd := -1
	// Matching fails only on a time or stack limit, and neither is set.
	for m, _ := re.FindRunesMatch([]rune(text)); m != nil; m, _ = re.FindNextMatch(m) {
		if m.RuneLength == 0 && m.RuneIndex == lastEnd {
			continue // the reference skips an empty match that touches the one before
		}
		lastEnd = m.RuneIndex + m.RuneLength
		if !yield(offsetOf(m.RuneIndex), offsetOf(lastEnd)) {
			return
		}
	}
}
