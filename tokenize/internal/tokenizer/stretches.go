package tokenizer

import (
	"strings"

	"github.com/otela-prep/otela-prep/tokenize/internal/tokenizer/model"
	"github.com/otela-prep/otela-prep/tokenize/internal/tokenizer/splitter"
)

// unsettled, as the count of an entry, marks a stretch whose ids depend on what comes before it in its word.
const unsettled = -2

// stretches stands in for the steps and the model of a Unigram tokenizer that splits only at white space, as T5 does.
// In code and JSON, words such as self.items[0] are mostly new though their parts are not, so it caches the parts: see
// model.Divider.
type stretches struct {
	model *model.Unigram
	seams *splitter.Seams
}

// newStretches returns nil for any other tokenizer.
func newStretches(split *splitter.Config, m model.Model) *stretches {
	if unigram, ok := m.(*model.Unigram); ok && split.MarksWords() {
		if seams := splitter.NewSeams(); unigram.Joins("▁", seams.Join) {
			return &stretches{unigram, seams}
		}
	}
	return nil
}

// A tally is the score of a word up to some place in a text.
type tally struct {
	at    int
	score float64
}

// appendStretches encodes normalized text.
func (e *Encoder) appendStretches(dst []int32, text string) []int32 {
	s, c := e.tokenizer.stretches, &e.words
	text = splitter.SpaceWords(text)
	if text != "" && 3*len(text) > s.model.LongestSettled() { // a mark has three bytes
		for word := range strings.SplitSeq(text[1:], " ") {
			dst, _, _ = e.divider.Divide(dst, "▁"+word, 0)
		}
		return dst
	}
	var last tally
	for at := 0; at < len(text); {
		pieces, used := s.seams.Split(e.batches[0][:0], text[at:])
		c.prepare(text[at:], pieces)
		for i := 0; i < len(pieces); i++ {
			if dst, i = c.appendKnown(dst, i, len(pieces)); i < len(pieces) {
				dst = e.appendStretch(dst, i, text[:at+pieces[i].End], at+pieces[i].Start, &last)
			}
		}
		c.makeRoom()
		at += used
	}
	return dst
}

// appendStretch encodes the ith stretch in hand, which ends the text. Going on from the last tally keeps a long word linear.
func (e *Encoder) appendStretch(dst []int32, i int, text string, start int, last *tally) []int32 {
	c := &e.words
	entry := c.entry(i)
	if entry.key != c.keys[i] {
		c.claim(entry, c.keys[i], unsettled)
		if all, _, settled := e.divider.Divide(dst, marked(text[start:]), 0); settled {
			c.setIDs(entry, all[len(dst):])
			return all
		}
	}
	if entry.count() != unsettled {
		return append(dst, c.ids(entry)...)
	}
	if word := strings.LastIndexByte(text[last.at:start+1], ' '); word >= 0 {
		*last = tally{at: last.at + word}
	}
	_, before, _ := e.divider.Divide(dst, marked(text[last.at:start]), last.score) // its ids are there already
	dst, last.score, _ = e.divider.Divide(dst, marked(text[start:]), before)
	last.at = len(text)
	return dst
}

// marked puts ▁ in place of the space that begins a word.
func marked(text string) string {
	if rest, ok := strings.CutPrefix(text, " "); ok {
		return "▁" + rest
	}
	return text
}
