package tokenizer

import (
	"slices"
	"strings"

	"github.com/otela-prep/otela-prep/tokenize/internal/tokenizer/splitter"
)

// withoutRuns returns a matcher that gives the same ids as asWritten, and passes over short runs of line breaks or tabs
// where it can. Gemma has an added token for each such run, which would make every line a passage of its own.
func (t *Tokenizer) withoutRuns(seams *splitter.Seams) *matcher {
	strips := func(a AddedToken) bool { return a.LStrip || a.RStrip }
	if seams == nil || len(t.normalizer) > 0 || t.normalized != nil || slices.ContainsFunc(t.added, strips) {
		return t.asWritten
	}
	spellings := make(map[string]int32, len(t.added))
	for i, a := range t.added {
		spellings[a.Content] = int32(i)
	}
	for _, c := range []byte("\n\t") {
		if seams.Isolates(c) {
			for _, run := range t.needlessRuns(string(c)) {
				delete(spellings, run)
			}
		}
	}
	return newMatcher(t.added, spellings)
}

// needlessRuns returns all but the longest of the added tokens that have a character in them, if they are its runs from
// one up and the model gives each the same id. The longest cuts a longer run down to one of the others.
func (t *Tokenizer) needlessRuns(char string) (runs []string) {
	tokens := slices.DeleteFunc(slices.Clone(t.added), func(a AddedToken) bool { return !strings.Contains(a.Content, char) })
	slices.SortFunc(tokens, func(a, b AddedToken) int { return len(a.Content) - len(b.Content) })
	e := t.NewEncoder()
	for i, a := range tokens {
		if a.SingleWord || a.Content != strings.Repeat(char, i+1) ||
			!slices.Equal(e.appendPassage(nil, a.Content, false), []int32{a.ID}) {
			return nil
		}
		runs = append(runs, a.Content)
	}
	return runs[:max(len(runs)-1, 0)]
}
