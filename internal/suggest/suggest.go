// Package suggest finds what the user meant by a mistyped name.
package suggest

import (
	"slices"
	"strings"

	"github.com/agnivade/levenshtein"
)

// Nearest returns the name that is most like word. names must not be empty.
func Nearest(word string, names []string) string {
	word = strings.ToLower(word)
	distance := func(name string) int {
		if d := levenshtein.ComputeDistance(word, name); d <= 2 || !strings.HasPrefix(name, word) && !strings.HasPrefix(word, name) {
			return d
		}
		return 2 // a name cut short, or with something added, is near whatever the lengths
	}
	return slices.MinFunc(names, func(a, b string) int { return distance(a) - distance(b) })
}
