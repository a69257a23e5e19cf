package tokenizer

import (
	"slices"
	"sort"
	"unicode/utf8"

	"github.com/otela-prep/otela-prep/tokenize/internal/tokenizer/model"
)

// A Range is the bytes of a text from Start up to, but not including, End.
type Range struct{ Start, End int }

// within appends the parts of the ranges that lie in piece, counted from its start.
func within(dst, ranges []Range, piece Range) []Range {
	first := sort.Search(len(ranges), func(i int) bool { return ranges[i].End > piece.Start })
	for _, r := range ranges[first:] {
		if r.Start >= piece.End {
			break
		}
		if r = (Range{max(r.Start, piece.Start), min(r.End, piece.End)}); r.Start < r.End {
			dst = append(dst, Range{r.Start - piece.Start, r.End - piece.Start})
		}
	}
	return dst
}

// followNormalizer moves ranges of text, in place, to where normalization puts them.
//
// A position moves to the length of the normalized text before it. To stay linear, each is measured from the last,
// with the stretch before that as context, so that what a normalizer does only at the start of a text cancels out.
func (t *Tokenizer) followNormalizer(ranges []Range, text string) {
	if len(t.normalizer) == 0 {
		return
	}
	var context, last, moved int
	move := func(at int) int {
		if at > last {
			moved += len(t.normalizer.Apply(text[context:at])) - len(t.normalizer.Apply(text[context:last]))
			if t.normalizer.Apply(text[last:at]) != "" {
				context = last
			}
			last = at
		}
		return moved
	}
	for i, r := range ranges {
		ranges[i] = Range{move(r.Start), move(r.End)}
	}
}

// respell breaks up each special token in ids[start:], which the model made of literal text. Most models cannot do
// that, but T5's holds </s> as an ordinary piece.
func (e *Encoder) respell(ids []int32, start int) []int32 {
	special := e.tokenizer.specialInModel
	if special == nil {
		return ids
	}
	first := slices.IndexFunc(ids[start:], func(id int32) bool { return special[id] })
	if first < 0 {
		return ids
	}
	rest := slices.Clone(ids[start+first:])
	ids = ids[:start+first]
	for _, id := range rest {
		if !special[id] {
			ids = append(ids, id)
			continue
		}
		token := e.tokenizer.tokens[id]
		_, head := utf8.DecodeRuneInString(token)
		parts := model.Batch{Words: []string{token[:head]}}
		if head < len(token) {
			parts.Words = append(parts.Words, token[head:])
		}
		e.model(&parts)
		ids = append(ids, parts.IDs...)
	}
	return ids
}
