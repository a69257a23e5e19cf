//go:build !amd64 || purego

package jsonscan

func skipRun(src []byte) (read int)                   { return skipWords(src) }
func unescapeRun(dst, src []byte) (written, read int) { return unescapeWords(dst, src) }
func escapeRun(dst, src []byte) (written, read int)   { return escapeWords(dst, src) }
