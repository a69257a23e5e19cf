package tokenizer

import (
	"encoding/binary"
	"math/bits"
	"slices"

	"github.com/otela-prep/otela-prep/tokenize/internal/tokenizer/hugepage"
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

	// The words in hand. One that is too long has the key of a vacant entry.
	keys    [batchSize]wordKey
	hashes  [batchSize]uint64
	touched int32 // keeps the compiler from dropping the reads in prepare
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

func (k wordKey) hash() uint64 {
	high, low := bits.Mul64(k.low^0x9E3779B97F4A7C15, k.high^0xD6E8FEB86659FD93)
	return high ^ low
}

// find returns the entry for a key, or else the vacant one where it would go.
func find(slots []wordEntry, key wordKey, hash uint64) *wordEntry {
	for i := hash; ; i++ {
		if entry := &slots[i&uint64(len(slots)-1)]; entry.key == key || entry.key.high == 0 {
			return entry
		}
	}
}

func (c *wordCache) slot(key wordKey) *wordEntry { return find(c.slots, key, key.hash()) }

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
	c.slots = hugepage.Make[wordEntry](min(4*len(old), maxWordSlots))
	for _, entry := range old {
		if entry.key.high != 0 {
			*c.slot(entry.key) = entry
		}
	}
}

// prepare makes the keys of up to batchSize words, and reads their entries. Nothing waits for those reads, so the
// processor fetches many at once, where each look-up by itself would stall on a branch.
func (c *wordCache) prepare(text string, words []splitter.Span) {
	keys, hashes := c.keys[:len(words)], c.hashes[:len(words)]
	// Sixteen bytes are read for each word, so those at the end are read from a padded copy.
	var tail [32]byte
	tailStart := max(len(text)-16, 0)
	copy(tail[:], text[tailStart:])
	for i, w := range words {
		var key wordKey
		if size := w.End - w.Start; size <= shortWord {
			if w.Start < tailStart {
				key = keyOf([]byte(text[w.Start:w.Start+16]), size)
			} else {
				key = keyOf(tail[w.Start-tailStart:], size)
			}
		}
		keys[i], hashes[i] = key, key.hash()
	}
	slots, sum := c.slots, int32(0)
	for _, hash := range hashes {
		sum += slots[hash&uint64(len(slots)-1)].count
	}
	c.touched = sum
}

// appendCommon appends the ids of the words in hand from next on, and stops at end or at the first whose ids are not
// inline. Nearly every word passes through its loop, which makes no call so that its variables stay in registers.
func (c *wordCache) appendCommon(dst []int32, next, end int) (_ []int32, stopped int) {
	n := len(dst)
	dst = slices.Grow(dst, inlineIDs*(end-next))
	dst = dst[:cap(dst)]
	slots, keys, hashes := c.slots, c.keys[:end], c.hashes[:end]
	for ; next < len(keys); next++ {
		entry := find(slots, keys[next], hashes[next])
		if uint32(entry.count-1) >= inlineIDs {
			break
		}
		*(*[inlineIDs]int32)(dst[n : n+inlineIDs]) = entry.ids // whatever the count
		n += int(entry.count)
	}
	return dst[:n], next
}

// appendWords encodes some words of a text.
func (e *Encoder) appendWords(dst []int32, text string, words []splitter.Span) []int32 {
	c := &e.words
	for batch := range slices.Chunk(words, batchSize) {
		c.prepare(text, batch)
		for i := 0; i < len(batch); i++ {
			if dst, i = c.appendCommon(dst, i, len(batch)); i < len(batch) {
				dst = e.appendRare(dst, c.keys[i], text[batch[i].Start:batch[i].End])
			}
		}
	}
	return dst
}

// appendRare encodes a word that is long, new or of many tokens.
func (e *Encoder) appendRare(dst []int32, key wordKey, word string) []int32 {
	if len(word) > shortWord {
		return e.longWords.appendIDs(dst, word, e.appendNewWord)
	}
	switch entry := e.words.slot(key); {
	case entry.key != key:
		start := len(dst)
		dst = e.appendNewWord(dst, word)
		e.words.add(key, dst[start:])
	case entry.count > inlineIDs:
		dst = append(dst, e.words.spilled[entry.ids[0]:][:entry.count]...)
	}
	return dst
}
