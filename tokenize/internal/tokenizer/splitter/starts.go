package splitter

import "math/bits"

func (gpt2) starts(w window, s string) uint64 {
	starts := (firsts(w.upper|w.lower) | firsts(w.digit) | firsts(w.symbol)) &^ (w.space << 1)
	starts |= firsts(w.white) | w.white&^(w.white>>1)
	for todo := starts & w.apostrophe; todo != 0; todo &= todo - 1 {
		at := bits.TrailingZeros64(todo)
		starts = join(starts, at, contraction(s, at, false))
	}
	return starts & w.settled(0)
}

func (p *cl100k) starts(w window, s string) uint64 {
	starts := w.sharedStarts(p.maxDigits) | w.lastBlanks()
	for todo := starts & w.apostrophe; todo != 0; todo &= todo - 1 {
		at := bits.TrailingZeros64(todo)
		starts = join(starts, at, contraction(s, at, true))
	}
	return starts & w.settled(0)
}

func (p *o200k) starts(w window, s string) uint64 {
	starts := w.sharedStarts(p.maxDigits) | w.lastBlanks() | w.upper&(w.lower<<1)
	if p.contractions {
		for todo := w.apostrophe & ((w.upper | w.lower) << 1); todo != 0; todo &= todo - 1 {
			at := bits.TrailingZeros64(todo)
			if end := contraction(s, at, true); end > at {
				starts = join(starts, at-1, end)
				todo &^= 1 << end // a word takes only one
			}
		}
	}
	// A slash may belong with the line breaks before it. That is rare enough to leave to piece.
	var slashes uint64
	for todo := w.symbol & (w.newline << 1); todo != 0; todo &= todo - 1 {
		if s[bits.TrailingZeros64(todo)] == '/' {
			slashes |= todo & -todo
		}
	}
	return starts & w.settled(slashes)
}

func (*deepSeekScanner) starts(w window, _ string) uint64 {
	return (w.sharedStarts(3) | w.lastBlanks()&^(w.digit>>1)) & w.settled(0)
}

// join lets the piece that holds position at go on up to end, and no further.
func join(starts uint64, at, end int) uint64 {
	if end == at {
		return starts
	}
	return starts&^(1<<end-2<<at) | 1<<end
}

// lastBlanks returns the white space, line breaks apart, that something else follows. It goes with what follows.
func (w *window) lastBlanks() uint64 { return w.white &^ w.newline &^ (w.white >> 1) }

// sharedStarts returns the starts on which all patterns since GPT-2's agree.
func (w *window) sharedStarts(maxDigits int) uint64 {
	blank := w.white &^ w.newline
	symbols := firsts(w.symbol) &^ (w.space << 1)
	starts := symbols | firsts(w.upper|w.lower)&^((symbols|blank)<<1)

	if maxDigits == 1 {
		starts |= w.digit
	} else {
		fourth := w.digit & (w.digit << 1) & (w.digit << 2)
		for group := firsts(w.digit); group != 0; group = group << 3 & fourth {
			starts |= group
		}
	}

	// Line breaks after symbols stay with them. Adding a bit at the start of a run clears the run.
	freeNewlines := w.newline & (w.newline + w.newline&(w.symbol<<1))
	starts |= firsts(blank | freeNewlines)

	// The blanks after the last line break in a run of white space are a piece. Find them from their end, in
	// doubling steps.
	indent := w.lastBlanks()
	indent |= blank & (indent >> 1)
	blank &= blank >> 1
	indent |= blank & (indent >> 2)
	blank &= blank >> 2
	indent |= blank & (indent >> 4)
	blank &= blank >> 4
	indent |= blank & (indent >> 8)
	blank &= blank >> 8
	indent |= blank & (indent >> 16)
	blank &= blank >> 16
	indent |= blank & (indent >> 32)
	return starts | firsts(indent)
}
