package template

import (
	"fmt"
	"strconv"
	"strings"
)

func (c *compiler) numberLiteral() expression {
	return constant(parseNumber(strings.ReplaceAll(c.next().text, "_", "")))
}

// stringLiterals reads adjacent literals as one.
func (c *compiler) stringLiterals() expression {
	var text strings.Builder
	for c.peek().kind == stringToken {
		literal := c.next().text
		if err := unescape(&text, literal[1:len(literal)-1]); err != nil {
			c.fail(err)
		}
	}
	return constant(NewString(text.String()))
}

// unescape writes s with Python's escapes decoded. No backslash may stand alone at its end.
func unescape(text *strings.Builder, s string) error {
	for {
		plain, rest, found := strings.Cut(s, `\`)
		if text.WriteString(plain); !found {
			return nil
		}
		octal := min(3, len(rest)-len(strings.TrimLeft(rest, "01234567")))
		switch letter := rest[0]; {
		case letter == 'N':
			return unsupported(`the \N escape`)
		case letter == '\n':
			s = rest[1:]
		case letter == '\'' || letter == '"':
			s = rest
		case octal > 0:
			code, _ := strconv.ParseInt(rest[:octal], 8, 32)
			text.WriteRune(rune(code))
			s = rest[octal:]
		case strings.IndexByte(`\abfnrtvxuU`, letter) >= 0:
			r, _, tail, err := strconv.UnquoteChar(s[len(plain):], 0)
			if err != nil {
				return fmt.Errorf("the escape at %.12q stands for no character", s[len(plain):])
			}
			text.WriteRune(r)
			s = tail
		default:
			text.WriteByte('\\')
			s = rest
		}
	}
}
