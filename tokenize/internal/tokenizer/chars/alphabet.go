package chars

import "unicode/utf8"

// A byte-level vocabulary spells each byte as a printable character: itself if Latin-1 prints it, and otherwise the
// next free character from U+0100 on. A space thus becomes Ġ.
var letterOf, byteOf = func() (letters [256]rune, bytes map[rune]byte) {
	bytes = make(map[rune]byte, 256)
	free := rune(0x100)
	for b := range rune(256) {
		letters[b] = b
		if b <= ' ' || 0x7F <= b && b <= 0xA0 || b == 0xAD {
			letters[b] = free
			free++
		}
		bytes[letters[b]] = byte(b)
	}
	return letters, bytes
}()

// AppendSpelled appends the bytes of text as a byte-level vocabulary spells them.
func AppendSpelled(dst []byte, text string) []byte {
	for i := range len(text) {
		dst = utf8.AppendRune(dst, letterOf[text[i]])
	}
	return dst
}

// Unspell returns the bytes that a byte-level token stands for. A token with a character from outside the alphabet,
// which only an added token can have, stands for itself.
func Unspell(token string) string {
	raw := make([]byte, 0, len(token))
	for _, r := range token {
		b, ok := byteOf[r]
		if !ok {
			return token
		}
		raw = append(raw, b)
	}
	return string(raw)
}
