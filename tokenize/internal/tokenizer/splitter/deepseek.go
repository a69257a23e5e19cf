package splitter

import (
	"unicode/utf8"

	"github.com/otela-prep/otela-prep/tokenize/internal/tokenizer/chars"
)

// DeepSeek splits three times over: at numbers, then at Chinese and Japanese, then into words.
var deepSeekPatterns = []string{
	`\p{N}{1,3}`,
	"[\u4e00-\u9fa5\u3040-\u309f\u30a0-\u30ff]+",
	"[!\"#$%&'()*+,\\-./:;<=>?@\\[\\\\\\]^_`{|}~][A-Za-z]+|[^\r\n\\p{L}\\p{P}\\p{S}]?[\\p{L}\\p{M}]+|" +
		" ?[\\p{P}\\p{S}]+[\r\n]*|\\s*[\r\n]+|\\s+(?!\\S)|\\s+",
}

// deepSeek makes the pieces of all three patterns in one pass.
//
// The third pattern never sees Chinese and Japanese together with other text. So each of the two has a table in which
// the other is in no class, and ends a match as the end of the text does.
func deepSeek() Func {
	rest, cjk := new(*chars.Classes()), new(chars.Table)
	for _, block := range []Span{{0x3040, 0x30FF + 1}, {0x4E00, 0x9FA5 + 1}} {
		copy(cjk[block.Start:], rest[block.Start:block.End])
		clear(rest[block.Start:block.End])
	}
	return windowed(&deepSeekScanner{scanner{rest}, &deepSeekScanner{scanner: scanner{cjk}}})
}

type deepSeekScanner struct {
	scanner
	cjk *deepSeekScanner // nil in the scanner for Chinese and Japanese, whose pieces take in no ASCII
}

func (p *deepSeekScanner) piece(s string, start int) int {
	const letter = chars.Letter | chars.Mark
	first, i := p.at(s, start)
	second, _ := p.at(s, i)
	switch {
	case first == chars.Number:
		return p.digits(s, i, 2)
	case first == 0:
		return p.cjk.piece(s, start)
	case first == chars.Symbol && s[start] < utf8.RuneSelf && i < len(s) && isASCIILetter(s[i]):
		for i < len(s) && isASCIILetter(s[i]) {
			i++
		}
		return i
	case first == chars.Symbol, s[start] == ' ' && second == chars.Symbol:
		if i = p.run(s, i, chars.Symbol); p.cjk == nil {
			return i
		}
		return newlines(s, i)
	case (first|second)&letter != 0 && !isNewline(s[start]):
		if p.cjk == nil {
			return p.run(s, i, letter)
		}
		return p.letters(s, i, eitherCase, letter)
	case first == chars.Space:
		end, lineEnd := p.blank(s, start)
		if lineEnd > 0 {
			return lineEnd
		}
		if next, _ := p.at(s, end); next == chars.Number || next == 0 {
			return end // an earlier pattern cut here, so the third sees nothing follow
		}
		return leaveOne(s, start, end)
	}
	// No pattern matches control characters. They make one piece, but for the last if it leads a word.
	end := p.run(s, i, chars.Other)
	if next, _ := p.at(s, end); next&letter != 0 {
		return leaveOne(s, start, end)
	}
	return end
}

func isASCIILetter(c byte) bool { return (c|0x20)-'a' < 26 }
