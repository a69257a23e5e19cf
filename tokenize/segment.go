package tokenize

import (
	"slices"
	"strings"
	"unicode/utf8"

	"github.com/otela-prep/otela-prep/tokenize/internal/tokenizer"
)

// A segmentCache forgets everything once it holds this many bytes beyond what the current conversation needs. More
// would keep system prompts longer, at the cost of memory in every worker.
const maxSegmentBytes = 8 << 20

// A segmentCache encodes renders. Each prompt of a conversation repeats nearly all of the one before, so a render is
// cut at control tokens and each segment is encoded once.
type segmentCache struct {
	encoder *tokenizer.Encoder
	cuts    *tokenSet
	ids     map[string][]int32
	size    int
	limit   int
	literal []tokenizer.Range
}

// begin makes room for a conversation of the given size in bytes, in each of the forms that a template gives it.
func (s *segmentCache) begin(bytes int) {
	s.limit = maxSegmentBytes + 10*bytes
}

// end returns the end of the segment that begins at start.
func (s *segmentCache) end(render string, start int) int {
	return s.cuts.index(render, start+1)
}

// append appends the tokens of a render. It also returns where the last segment begins, in render and in the tokens.
func (s *segmentCache) append(dst []int32, render string) (ids []int32, lastByte, lastToken int) {
	for start := 0; start < len(render); {
		end := s.end(render, start)
		lastByte, lastToken = start, len(dst)
		dst = s.appendSegment(dst, render[start:end])
		start = end
	}
	return dst, lastByte, lastToken
}

func (s *segmentCache) appendSegment(dst []int32, segment string) []int32 {
	if ids, ok := s.ids[segment]; ok {
		return append(dst, ids...)
	}
	start := len(dst)
	dst = s.appendUncached(dst, segment, false)
	const entryOverhead = 64
	if s.size += len(segment) + 4*(len(dst)-start) + entryOverhead; s.size > s.limit {
		clear(s.ids)
		s.size = 0
	}
	s.ids[strings.Clone(segment)] = slices.Clone(dst[start:])
	return dst
}

func (s *segmentCache) appendUncached(dst []int32, marked string, continued bool) []int32 {
	var text string
	text, s.literal = unguard(marked, s.literal[:0])
	return s.encoder.Encode(dst, text, tokenizer.Options{Literal: s.literal, Continued: continued})
}

// cutTokens picks the candidates before which a text can be cut with no change to its tokens. That rules out a token
// that swallows the space before it, needs a word boundary, or is matched only after a normalizer has run.
func cutTokens(encoder *tokenizer.Encoder, candidates []string) *tokenSet {
	encode := func(dst []int32, text string) []int32 { return encoder.Encode(dst, text, tokenizer.Options{}) }
	return newTokenSet(slices.DeleteFunc(candidates, func(token string) bool {
		// A marker does not break a token of one character, so its spelled form would be cut at too.
		if utf8.RuneCountInString(token) == 1 || len(encode(nil, token)) != 1 {
			return true
		}
		return slices.ContainsFunc([]string{"a", " ", "\n", ".", "a "}, func(around string) bool {
			apart := encode(encode(nil, around), token+around)
			return !slices.Equal(apart, encode(nil, around+token+around))
		})
	}))
}
