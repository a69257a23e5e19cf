package tokenizer

import (
	"encoding/binary"
	"math/bits"
	"slices"

	"github.com/otela-prep/otela-prep/tokenize/internal/tokenizer/splitter"
)

const (
	// A word of up to this many bytes fits in a key, and one of up to inlineIDs tokens in an entry.
	shortWord = 15
	inlineIDs = 3

	// The table grows, so that a small job does not pay for a large one, from 128 KiB to 16 MiB.
	minWordSlots = 1 << 12
	maxWordSlots = 1 << 19
	maxSpilled   = 1 << 20 // ids, 4 MiB
)

// A wordKey is a short word itself, padded with zeros, with its length in the last byte. No key is all zeros.
type wordKey struct{ low, high uint64 }

// A wordEntry fills half a cache line, so that most words cost one read of memory and no other comparison.
type wordEntry struct {
	key   wordKey
	ids   [inlineIDs]int32 // if there are more, ids[0] is where they start in spilled
	count int32
}

// A wordCache maps short words to their ids. When it is full it starts afresh, which common words soon make good.
type wordCache struct {
	slots   []wordEntry // open addressing, at most half full
	used    int
	spilled []int32
}

func newWordCache() wordCache { return wordCache{slots: make([]wordEntry, minWordSlots)} }

// keyMasks[n] keeps the first n of sixteen bytes.
var keyMasks = func() (masks [shortWord + 1]wordKey) {
	for n := range masks {
		masks[n] = wordKey{1<<(8*n) - 1, 1<<(8*max(n-8, 0)) - 1}
	}
	return masks
}()

// keyOf makes the key of the word of the given size that sixteen bytes begin with.
func keyOf(sixteen []byte, size int) wordKey {
	mask := &keyMasks[size&shortWord]
	return wordKey{
		binary.LittleEndian.Uint64(sixteen[:8]) & mask.low,
		binary.LittleEndian.Uint64(sixteen[8:16])&mask.high | uint64(size)<<56,
	}
}

// slot returns the entry for a key, or else the vacant one where it would go.
func (c *wordCache) slot(key wordKey) *wordEntry {
	high, low := bits.Mul64(key.low^0x9E3779B97F4A7C15, key.high^0xD6E8FEB86659FD93)
	for i := high ^ low; ; i++ {
		if entry := &c.slots[i&uint64(len(c.slots)-1)]; entry.key == key || entry.key.high == 0 {
			return entry
		}
	}
}

func (c *wordCache) add(key wordKey, ids []int32) {
	if crowded := 2*c.used >= len(c.slots); len(c.spilled)+len(ids) > maxSpilled || crowded && len(c.slots) == maxWordSlots {
		clear(c.slots)
		c.used, c.spilled = 0, c.spilled[:0]
	} else if crowded {
		c.grow()
	}
	entry := wordEntry{key: key, count: int32(len(ids))}
	if copy(entry.ids[:], ids) < len(ids) {
		entry.ids[0] = int32(len(c.spilled))
		c.spilled = append(c.spilled, ids...)
	}
	*c.slot(key) = entry
	c.used++
}

func (c *wordCache) grow() {
	old := c.slots
	c.slots = make([]wordEntry, min(4*len(old), maxWordSlots))
	for _, entry := range old {
		if entry.key.high != 0 {
			*c.slot(entry.key) = entry
		}
	}
}

// appendWords encodes some words of a text. Nearly every byte of input passes through its loop.
func (e *Encoder) appendWords(dst []int32, text string, words []splitter.Span) []int32 {
	for _, w := range words {
		// Fast path: read sixteen bytes and write three ids, whatever the word's real size and count.
		if size := w.End - w.Start; size <= shortWord && w.Start+16 <= len(text) && len(dst)+inlineIDs <= cap(dst) {
			entry := e.words.slot(keyOf([]byte(text[w.Start:w.Start+16]), size))
			if uint32(entry.count-1) < inlineIDs {
				*(*[inlineIDs]int32)(dst[len(dst) : len(dst)+inlineIDs]) = entry.ids
				dst = dst[:len(dst)+int(entry.count)]
				continue
			}
		}
		dst = e.appendWord(slices.Grow(dst, inlineIDs), text[w.Start:w.End])
	}
	return dst
}

func (e *Encoder) appendWord(dst []int32, word string) []int32 {
	if len(word) > shortWord {
		return e.longWords.appendIDs(dst, word, e.appendNewWord)
	}
	var padded [16]byte
	key := keyOf(padded[:], copy(padded[:], word))
	switch entry := e.words.slot(key); {
	case entry.key != key:
		start := len(dst)
		dst = e.appendNewWord(dst, word)
		e.words.add(key, dst[start:])
		return dst
	case entry.count > inlineIDs:
		return append(dst, e.words.spilled[entry.ids[0]:][:entry.count]...)
	default:
		return append(dst, entry.ids[:entry.count]...)
	}
}
