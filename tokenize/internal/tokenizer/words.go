package tokenizer

import (
	"slices"

	"github.com/otela-prep/otela-prep/tokenize/internal/tokenizer/model"
	"github.com/otela-prep/otela-prep/tokenize/internal/tokenizer/splitter"
)

const (
	// Words are split and then looked up this many at a time, so that the look-ups wait for memory side by side.
	batchSize = 256
	// For the same reason, new words wait to go to the model together. They go after the batch that makes them this
	// many, or at the end of the passage.
	enoughWaiting = 128
	maxWaiting    = enoughWaiting + batchSize

	waiting = -1 // as the count of an entry
)

// A backlog is the new words that wait for the model, and the gaps that they have left in the output.
type backlog struct {
	parts model.Batch // what the steps after the cache made of the words
	words []newWord
	gaps  []gap
}

type newWord struct {
	entry    *wordEntry
	lastPart int
}

type gap struct {
	at    int
	entry *wordEntry
}

// appendWords encodes some words of a text, but leaves gaps for fillGaps where they are new.
func (e *Encoder) appendWords(dst []int32, text string, words []splitter.Span) []int32 {
	c := &e.words
	for batch := range slices.Chunk(words, batchSize) {
		c.prepare(text, batch)
		for i := 0; i < len(batch); i++ {
			if dst, i = c.appendKnown(dst, i, len(batch)); i == len(batch) {
				break
			}
			entry := c.entry(i)
			if entry.key != c.keys[i] {
				c.claim(entry, c.keys[i], waiting)
				e.appendSteps(nil, e.tokenizer.wordStep+1, text[batch[i].Start:batch[i].End], false)
				e.backlog.words = append(e.backlog.words, newWord{entry, len(e.backlog.parts.Words) - 1})
			}
			if entry.count() == waiting {
				e.backlog.gaps = append(e.backlog.gaps, gap{len(dst), entry})
			} else {
				dst = append(dst, c.ids(entry)...)
			}
		}
		if len(e.backlog.gaps) >= enoughWaiting {
			dst = e.fillGaps(dst)
		}
	}
	return dst
}

// fillGaps encodes the words that wait, and puts their ids in the cache and in dst.
func (e *Encoder) fillGaps(dst []int32) []int32 {
	b, c := &e.backlog, &e.words
	if len(b.gaps) == 0 {
		return dst
	}
	e.model(&b.parts)
	start, end := 0, 0
	for _, word := range b.words {
		if word.lastPart >= 0 {
			end = b.parts.Ends[word.lastPart]
		}
		c.setIDs(word.entry, b.parts.IDs[start:end])
		start = end
	}

	missing := 0
	for _, g := range b.gaps {
		missing += g.entry.count()
	}
	end = len(dst)
	dst = slices.Grow(dst, missing)[:end+missing]
	for _, g := range slices.Backward(b.gaps) {
		copy(dst[g.at+missing:], dst[g.at:end])
		missing, end = missing-g.entry.count(), g.at
		copy(dst[g.at+missing:], c.ids(g.entry))
	}

	b.reset()
	c.makeRoom()
	return dst
}

// reset empties the backlog, and lets go of the text, of the table and of what a huge word needed.
func (b *backlog) reset() {
	clear(b.parts.Words)
	clear(b.words)
	clear(b.gaps)
	b.parts.Words, b.words, b.gaps = b.parts.Words[:0], b.words[:0], b.gaps[:0]
	if len(b.parts.IDs) > 1<<16 {
		b.parts = model.Batch{}
	}
}
