package chars

import (
	"slices"
	"sync"
	"unicode"

	"golang.org/x/text/unicode/rangetable"
)

// A Class is a set of the kinds of character that split patterns tell apart.
type Class uint8

// Each character is of exactly one kind.
const (
	Upper    Class = 1 << iota // \p{Lu} and \p{Lt}
	Lower                      // \p{Ll}
	Caseless                   // \p{Lm} and \p{Lo}
	Mark                       // \p{M}
	Number                     // \p{N}
	Space                      // \s
	Symbol                     // \p{P} and \p{S}
	Other                      // controls, formats, private use and unassigned

	Letter = Upper | Lower | Caseless // \p{L}
)

// A Table gives the kind of every character.
type Table [unicode.MaxRune + 1]Class

// Classes returns the table that regular expressions go by. It is shared: copy it to change it.
var Classes = sync.OnceValue(func() *Table {
	table := new(Table)
	for r := range table {
		table[r] = Other
	}
	for name, class := range map[string]Class{
		"Lu": Upper, "Lt": Upper, "Ll": Lower, "Lm": Caseless, "Lo": Caseless,
		"M": Mark, "N": Number, "P": Symbol, "S": Symbol,
	} {
		members, _ := Property(name)
		for _, r := range members {
			table[r] = class
		}
	}
	rangetable.Visit(unicode.White_Space, func(r rune) { table[r] = Space })
	return table
})

// Property lists in order the characters that \p{name} matches, for a general category or a script.
func Property(name string) (members []rune, ok bool) {
	now, isCategory := unicode.Categories[name]
	if !isCategory {
		now = unicode.Scripts[name]
	}
	// C and Cn hold the unassigned characters, which no intersection of tables yields, and LC is no prefix.
	if now == nil || name == "C" || name == "Cn" || name == "LC" {
		return nil, false
	}
	rangetable.Visit(now, func(r rune) {
		if unicode.Is(unicode16.assigned, r) {
			members = append(members, r)
		}
	})
	if isCategory {
		for r := range unicode16.moved {
			switch at, listed := slices.BinarySearch(members, r); {
			case !listed && unicode16.is(r, name, now):
				members = slices.Insert(members, at, r)
			case listed && !unicode16.is(r, name, now):
				members = slices.Delete(members, at, at+1)
			}
		}
	}
	return members, true
}
