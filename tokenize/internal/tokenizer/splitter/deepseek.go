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

// cjk is the class of what the second pattern matches. Being in no set, it ends every run, as the end of a text does.
const cjk chars.Class = 0

// deepSeek makes the pieces of all three patterns in one pass.
func deepSeek() Func {
	classes := *chars.Classes()
	clear(classes[0x3040 : 0x30FF+1])
	clear(classes[0x4E00 : 0x9FA5+1])
	return each(deepSeekScanner{scanner{&classes}}.piece)
}

type deepSeekScanner struct{ scanner }

func (p deepSeekScanner) piece(s string, start int) int {
	const letter = chars.Letter | chars.Mark
	first, i := p.at(s, start)
	second, _ := p.at(s, i)
	switch {
	case first == chars.Number:
		return p.digits(s, i, 2)
	case first == cjk:
		return p.only(s, i, cjk)
	case first == chars.Symbol && s[start] < utf8.RuneSelf && i < len(s) && isASCIILetter(s[i]):
		for i < len(s) && isASCIILetter(s[i]) {
			i++
		}
		return i
	case first == chars.Symbol, s[start] == ' ' && second == chars.Symbol:
		return newlines(s, p.run(s, i, chars.Symbol))
	case (first|second)&letter != 0 && !isNewline(s[start]):
		return p.letters(s, i, eitherCase, letter)
	case first == chars.Space:
		end, lineEnd := p.blank(s, start)
		if lineEnd > 0 {
			return lineEnd
		}
		if next, _ := p.at(s, end); next == chars.Number || next == cjk {
			return end // an earlier pattern cut here, so the third sees nothing follow
		}
		return leaveOne(s, start, end)
	}
	// No pattern matches control characters. They make one piece, but for the last if it leads a word.
	end := p.only(s, i, chars.Other)
	if next, _ := p.at(s, end); next&letter != 0 {
		return leaveOne(s, start, end)
	}
	return end
}

// only matches a run of one class.
func (p deepSeekScanner) only(s string, i int, want chars.Class) int {
	for i < len(s) {
		class, next := p.at(s, i)
		if class != want {
			break
		}
		i = next
	}
	return i
}

func isASCIILetter(c byte) bool { return (c|0x20)-'a' < 26 }
