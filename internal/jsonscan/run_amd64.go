//go:build !purego

package jsonscan

import "golang.org/x/sys/cpu"

var hasVectors = cpu.X86.HasAVX512BW && cpu.X86.HasAVX512VL && cpu.X86.HasAVX512VBMI && cpu.X86.HasAVX512VBMI2 && cpu.X86.HasBMI2

func skipRun(src []byte) (read int) {
	if hasVectors {
		return skipVectors(src)
	}
	return skipWords(src)
}

func unescapeRun(dst, src []byte) (written, read int) {
	if hasVectors {
		return unescapeVectors(dst[:len(src)+slack], src)
	}
	return unescapeWords(dst, src)
}

func escapeRun(dst, src []byte) (written, read int) {
	if hasVectors {
		return escapeVectors(dst[:2*len(src)+slack], src)
	}
	return escapeWords(dst, src)
}

//go:noescape
func skipVectors(src []byte) (read int)

//go:noescape
func unescapeVectors(dst, src []byte) (written, read int)

//go:noescape
func escapeVectors(dst, src []byte) (written, read int)
