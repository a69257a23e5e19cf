package tokenizer

import (
	"encoding/binary"
	"math/bits"
	"slices"
	"unsafe"

	"github.com/otela-prep/otela-prep/tokenize/internal/tokenizer/hugepage"
	"github.com/otela-prep/otela-prep/tokenize/internal/tokenizer/prefetch"
	"github.com/otela-prep/otela-prep/tokenize/internal/tokenizer/splitter"
)

const (
	// A word of up to this many bytes fits in a key, and one of up to inlineIDs tokens in an entry.
	shortWord = 15
	inlineIDs = 3

	// The table grows, so that a small job does not pay for a large one, from 128 KiB to 16 MiB.
	minWordSlots = 1 << 12
	maxWordSlots = 1 << maxWordBits
	maxWordBits  = 19
	maxSpilled   = 1 << 21 // ids, 8 MiB
)

// A wordKey is a short word itself, padded with zeros, with its length in the last byte; or the fingerprint of a longer
// one, with the last bit set. No key is all zeros.
type wordKey struct{ low, high uint64 }

// A wordEntry fills half a cache line, so that most words cost one read of memory and no other comparison.
type wordEntry struct {
	key wordKey
	// The ids and, last, their count. If there are more than fit, the first element is where they start in spilled.
	ids [inlineIDs + 1]int32
}

func (e *wordEntry) count() int { return int(e.ids[inlineIDs]) }

// A wordCache maps words to their ids. When it is full it starts afresh, which common words soon make good.
type wordCache struct {
	slots   []wordEntry // open addressing
	used    int
	spilled []int32

	// The words in hand.
	keys  [batchSize]wordKey
	homes [batchSize]uint32 // the slots at which their searches begin
}

func newWordCache() wordCache { return wordCache{slots: make([]wordEntry, minWordSlots)} }

// keyShapes[n] keeps the first n of sixteen bytes, and puts in their length.
var keyShapes = func() (shapes [shortWord + 1]struct{ low, high, length uint64 }) {
	for n := range shapes {
		shapes[n].low, shapes[n].high, shapes[n].length = 1<<(8*n)-1, 1<<(8*max(n-8, 0))-1, uint64(n)<<56
	}
	return shapes
}()

// shortKey makes the key of the word of the given size that sixteen bytes begin with.
func shortKey(sixteen *[16]byte, size uint) wordKey {
	shape := &keyShapes[size]
	return wordKey{
		binary.LittleEndian.Uint64(sixteen[:8]) & shape.low,
		binary.LittleEndian.Uint64(sixteen[8:])&shape.high | shape.length,
	}
}

func keyOf(word string) wordKey {
	if len(word) > shortWord {
		f := fingerprint(word)
		return wordKey{f.Lo, f.Hi | 1<<63}
	}
	var padded [16]byte
	return shortKey(&padded, uint(copy(padded[:], word)))
}

func (k wordKey) home(slots int) uint32 {
	const spread = 0x9E3779B97F4A7C15 // Fibonacci hashing
	return uint32((bits.RotateLeft64(k.high*spread, 32)+k.low)*spread>>(64-maxWordBits)) & uint32(slots-1)
}

// find returns the entry for a key, or else the vacant one where it would go.
func find(slots []wordEntry, key wordKey, home uint32) *wordEntry {
	for i := home; ; i = (i + 1) & uint32(len(slots)-1) {
		if entry := &slots[i]; entry.key == key || entry.key.high == 0 {
			return entry
		}
	}
}

// claim gives a vacant entry to a word. Until it has ids, its count is a negative number that says why not.
func (c *wordCache) claim(entry *wordEntry, key wordKey, count int32) {
	entry.key, entry.ids[inlineIDs] = key, count
	c.used++
}

func (c *wordCache) ids(entry *wordEntry) []int32 {
	if entry.count() > inlineIDs {
		return c.spilled[entry.ids[0]:][:entry.count()]
	}
	return entry.ids[:entry.count()]
}

func (c *wordCache) setIDs(entry *wordEntry, ids []int32) {
	if entry.ids[inlineIDs] = int32(len(ids)); len(ids) <= inlineIDs {
		copy(entry.ids[:], ids)
		return
	}
	if len(c.spilled)+len(ids) > cap(c.spilled) {
		c.spilled = enlarge(c.spilled, len(ids), maxSpilled)
	}
	entry.ids[0] = int32(len(c.spilled))
	c.spilled = append(c.spilled, ids...)
}

// makeRoom makes sure that there is room for the words that can wait at one time. It moves or drops entries.
func (c *wordCache) makeRoom() {
	crowded := 3*(c.used+maxWaiting) > 2*len(c.slots)
	if len(c.spilled) > maxSpilled-maxSpilled/16 || crowded && len(c.slots) == maxWordSlots {
		clear(c.slots)
		if c.used, c.spilled = 0, c.spilled[:0]; cap(c.spilled) > maxSpilled {
			c.spilled = nil // huge words made it so
		}
	} else if crowded {
		old := c.slots
		c.slots = hugepage.Make[wordEntry](min(8*len(old), maxWordSlots))
		for _, entry := range old {
			if entry.key.high != 0 {
				*find(c.slots, entry.key, entry.key.home(len(c.slots))) = entry
			}
		}
	}
}

// entry returns that of the ith word in hand, or else the vacant one where it would go.
func (c *wordCache) entry(i int) *wordEntry { return find(c.slots, c.keys[i], c.homes[i]) }

// prepare takes up to batchSize words in hand, and sends for their entries.
func (c *wordCache) prepare(text string, words []splitter.Span) {
	for i := 0; i < len(words); i++ {
		if i += prepareShort(c.keys[i:], c.homes[i:], len(c.slots), text, words[i:]); i < len(words) {
			c.keys[i] = keyOf(text[words[i].Start:words[i].End])
			c.homes[i] = c.keys[i].home(len(c.slots))
		}
	}
	prefetch.Elements(c.slots, c.homes[:len(words)])
}

// prepareShort stops at the first word that is long or near the end of the text, and returns how many came before.
// Nearly every word passes through its loop and that of copyKnown, which make no call so that their variables stay in
// registers.
func prepareShort(keys []wordKey, homes []uint32, slots int, text string, words []splitter.Span) int {
	keys, homes = keys[:len(words)], homes[:len(words)]
	bytes, limit := unsafe.Pointer(unsafe.StringData(text)), uint(max(len(text)-15, 0))
	for i, w := range words {
		size := uint(w.End - w.Start)
		if size > shortWord || uint(w.Start) >= limit {
			return i
		}
		key := shortKey((*[16]byte)(unsafe.Add(bytes, w.Start)), size)
		keys[i], homes[i] = key, key.home(slots)
	}
	return len(words)
}

// appendKnown appends the ids of the words in hand from next on, and stops at end or at the first whose ids are not
// inline.
func (c *wordCache) appendKnown(dst []int32, next, end int) (_ []int32, stopped int) {
	dst = slices.Grow(dst, inlineIDs*(end-next)+1)
	n, words := copyKnown(dst[:cap(dst)], len(dst), c.slots, c.keys[next:end], c.homes[next:end])
	return dst[:n], next + words
}

// copyKnown copies all that an entry has after its key, whatever the count, to dst from n on.
//
//go:noinline
func copyKnown(dst []int32, n int, slots []wordEntry, keys []wordKey, homes []uint32) (end, words int) {
	homes = homes[:len(keys)]
	for i, key := range keys {
		entry := &slots[homes[i]]
		if (entry.key.low^key.low)|(entry.key.high^key.high) != 0 {
			entry = find(slots, key, homes[i])
		}
		count := entry.count()
		if uint(count-1) >= inlineIDs {
			return n, i
		}
		ids := entry.ids
		*(*[inlineIDs + 1]int32)(dst[n : n+inlineIDs+1]) = ids
		n += count
	}
	return n, len(keys)
}
