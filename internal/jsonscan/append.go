package jsonscan

import (
	"bytes"
	"math"
	"slices"
	"strconv"
)

// AppendString appends text as a JSON string, escaping only what JSON requires.
func AppendString(dst []byte, text string) []byte {
	const step = 4096 // bytes escaped between checks for room
	const hex = "0123456789abcdef"
	dst = append(dst, '"')
	for src := Bytes(text); len(src) > 0; {
		part := src[:min(len(src), step)]
		if room := 2*len(part) + slack; cap(dst)-len(dst) < room {
			dst = slices.Grow(dst, max(room, len(dst)))
		}
		written, read := escapeRun(dst[len(dst):cap(dst)], part)
		if dst, src = dst[:len(dst)+written], src[read:]; read < len(part) {
			dst, src = append(dst, '\\', 'u', '0', '0', hex[src[0]>>4], hex[src[0]&15]), src[1:]
		}
	}
	return append(dst, '"')
}

// AppendStrings appends an array of strings.
func AppendStrings(dst []byte, texts []string) []byte {
	dst = append(dst, '[')
	for _, text := range texts {
		dst = AppendString(AppendComma(dst), text)
	}
	return append(dst, ']')
}

// Quote returns text as a JSON string.
func Quote(text string) string { return string(AppendString(nil, text)) }

// AppendKey appends a member's name and colon, after a comma unless dst ends in an opening brace.
func AppendKey(dst []byte, key string) []byte {
	if len(dst) > 0 && dst[len(dst)-1] != '{' {
		dst = append(dst, ',')
	}
	return append(AppendString(dst, key), ':')
}

// AppendComma appends a comma unless dst ends in an opening bracket.
func AppendComma(dst []byte) []byte {
	if len(dst) > 0 && dst[len(dst)-1] != '[' {
		dst = append(dst, ',')
	}
	return dst
}

// AppendFloat appends f as otela spells it: 1.0, 0.00001, 1e-6, 1e+16. What JSON has no number for is a string.
func AppendFloat(dst []byte, f float64) []byte {
	start := len(dst)
	switch size := math.Abs(f); {
	case math.IsNaN(f):
		return append(dst, `"NaN"`...)
	case math.IsInf(f, 1):
		return append(dst, `"Infinity"`...)
	case math.IsInf(f, -1):
		return append(dst, `"-Infinity"`...)
	case size >= 1e16 || size < 1e-5 && size > 0:
		dst = strconv.AppendFloat(dst, f, 'e', -1, 64)
		if n := len(dst); string(dst[n-3:n-1]) == "-0" {
			dst = append(dst[:n-2], dst[n-1])
		}
		return dst
	}
	if dst = strconv.AppendFloat(dst, f, 'f', -1, 64); bytes.IndexByte(dst[start:], '.') < 0 {
		dst = append(dst, ".0"...)
	}
	return dst
}
