package jsonscan

import (
	"strconv"
	"unicode/utf16"
	"unicode/utf8"
	"unsafe"
)

// Unescaped strings are kept in blocks that double in size between these bounds. A live string keeps its block alive.
const minBlock, maxBlock = 4 << 10, 4 << 20

// View returns b as a string without copying it. b must not change while the string is in use.
func View(b []byte) string { return unsafe.String(unsafe.SliceData(b), len(b)) }

// Bytes returns the bytes of s without copying them. They must not be changed.
func Bytes(s string) []byte { return unsafe.Slice(unsafe.StringData(s), len(s)) }

// String reads a string.
func (s *Scanner) String() string {
	if s.Peek() != '"' {
		s.expected("a string")
		return ""
	}
	start := s.pos + 1
	end := plainEnd(Bytes(s.text), start)
	if end < len(s.text) && s.text[end] == '"' {
		s.pos = end + 1
		return s.text[start:end]
	}
	return s.unescape(start)
}

// unescape reads the string whose first character is at i into the arena.
func (s *Scanner) unescape(i int) string {
	src := Bytes(s.text)
	if room := len(src) - i + slack; cap(s.arena)-len(s.arena) < room {
		s.arena = make([]byte, 0, max(room, minBlock, min(2*cap(s.arena), maxBlock)))
	}
	dst, start := s.arena[:cap(s.arena)], len(s.arena)
	for n := start; ; {
		written, read := unescapeRun(dst[n:], src[i:])
		if n, i = n+written, i+read; i < len(src) && src[i] == '"' {
			s.pos, s.arena = i+1, dst[:n]
			return View(dst[start:n])
		}
		r, size := s.codePoint(i)
		if size == 0 {
			return ""
		}
		i, n = i+size, n+utf8.EncodeRune(dst[n:], r)
	}
}

func (s *Scanner) skipString() {
	if s.Peek() != '"' {
		s.expected("a string")
		return
	}
	src := Bytes(s.text)
	for i, size := s.pos+1, 1; size > 0; i += size {
		if i += skipRun(src[i:]); i < len(src) && src[i] == '"' {
			s.pos = i + 1
			return
		}
		_, size = s.codePoint(i)
	}
}

// codePoint reads the \u escape at i, or a pair of them. Anything else there is a fault, and has size 0.
func (s *Scanner) codePoint(i int) (r rune, size int) {
	rest := s.text[i:]
	if r, ok := hexEscape(rest); ok {
		if !utf16.IsSurrogate(r) {
			return r, 6
		}
		if low, ok := hexEscape(rest[6:]); ok && utf16.DecodeRune(r, low) != utf8.RuneError {
			return utf16.DecodeRune(r, low), 12
		}
		return utf8.RuneError, 6
	}
	switch s.pos = i; {
	case len(rest) == 0, rest[0] == '\n', rest[0] == '\r', rest[0] == '\\' && len(rest) < 6:
		s.cut("a string")
	case rest[0] == '\\':
		s.Fail("a string has the invalid escape %q", rest[:2])
	default:
		s.Fail("a string has the control character %q", rest[0])
	}
	return 0, 0
}

func hexEscape(text string) (rune, bool) {
	if len(text) < 6 || text[:2] != `\u` {
		return 0, false
	}
	n, err := strconv.ParseUint(text[2:6], 16, 16)
	return rune(n), err == nil
}
