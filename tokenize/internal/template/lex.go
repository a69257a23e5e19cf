package template

import (
	"fmt"
	"regexp"
	"strings"
	"unicode"
)

type tokenKind int

const (
	endOfSource tokenKind = iota
	textToken             // text between tags, with whitespace control applied
	printBegin            // {{
	blockBegin            // {%
	tagEnd                // }} or %}
	nameToken
	stringToken // with its quotes and escapes
	numberToken
	operatorToken
)

type token struct {
	kind tokenKind
	text string
	line int
}

var (
	tagBegin = regexp.MustCompile(`\{[{%#][-+]?`)
	rawBegin = regexp.MustCompile(`^\s*raw\s*(-%\}\s*|%\})`)
	rawEnd   = regexp.MustCompile(`(\{%[-+]?)\s*endraw\s*([-+]?%\})`)

	tagTokens = []struct {
		kind    tokenKind
		pattern *regexp.Regexp
	}{
		{nameToken, regexp.MustCompile(`^[A-Za-z_]\w*`)},
		{stringToken, regexp.MustCompile(`(?s)^('([^'\\]|\\.)*'|"([^"\\]|\\.)*")`)},
		{numberToken, regexp.MustCompile(`^\d+(_\d+)*(\.\d+)?([eE][-+]?\d+)?`)},
		{operatorToken, regexp.MustCompile(`^(//|\*\*|[=!<>]=|[-+*/%~\[\](){}<>=.:|,])`)},
	}
)

// isSpace is Python's str.isspace.
func isSpace(r rune) bool {
	return unicode.IsSpace(r) || '\x1c' <= r && r <= '\x1f'
}

type lexer struct {
	rest      string
	line      int
	lineStart bool // rest begins a line
	tokens    []token
}

func lex(source string) ([]token, error) {
	source = strings.NewReplacer("\r\n", "\n", "\r", "\n").Replace(source)
	l := lexer{rest: strings.TrimSuffix(source, "\n"), line: 1, lineStart: true}
	for {
		at := tagBegin.FindStringIndex(l.rest)
		if at == nil {
			l.text(len(l.rest), "")
			return append(l.tokens, token{endOfSource, "the end of the template", l.line}), nil
		}
		opener := l.rest[at[0]:at[1]]
		l.text(at[0], opener)
		l.take(len(opener))
		var err error
		switch {
		case opener[1] == '#':
			err = l.comment()
		case opener[1] == '{':
			err = l.tag(printBegin, "}}")
		case rawBegin.MatchString(l.rest):
			err = l.raw()
		default:
			err = l.tag(blockBegin, "%}")
		}
		if err != nil {
			return nil, err
		}
	}
}

func (l *lexer) take(n int) string {
	taken := l.rest[:n]
	l.rest = l.rest[n:]
	l.line += strings.Count(taken, "\n")
	if n > 0 {
		l.lineStart = taken[n-1] == '\n'
	}
	return taken
}

func (l *lexer) skipSpace() {
	l.take(len(l.rest) - len(strings.TrimLeftFunc(l.rest, isSpace)))
}

// text takes the n bytes before a tag's opener, less the whitespace that the tag strips.
func (l *lexer) text(n int, opener string) {
	line, lineStart := l.line, l.lineStart
	text := l.take(n)
	switch {
	case strings.HasSuffix(opener, "-"):
		text = strings.TrimRightFunc(text, isSpace)
	case opener == "{%" || opener == "{#":
		indent := strings.LastIndexByte(text, '\n') + 1
		if (indent > 0 || lineStart) && strings.TrimFunc(text[indent:], isSpace) == "" {
			text = text[:indent]
		}
	}
	if text != "" {
		l.tokens = append(l.tokens, token{textToken, text, line})
	}
}

// closer takes the n bytes that end a tag, and the whitespace that they strip.
func (l *lexer) closer(n int) {
	switch closer := l.take(n); {
	case closer[0] == '-':
		l.skipSpace()
	case (closer == "%}" || closer == "#}") && strings.HasPrefix(l.rest, "\n"):
		l.take(1)
	}
}

func (l *lexer) comment() error {
	end := strings.Index(l.rest, "#}")
	if end < 0 {
		return fmt.Errorf("line %d: a comment is never closed", l.line)
	}
	sign := 0
	if end > 0 && (l.rest[end-1] == '-' || l.rest[end-1] == '+') {
		sign = 1
	}
	l.take(end - sign)
	l.closer(sign + 2)
	return nil
}

func (l *lexer) raw() error {
	l.take(len(rawBegin.FindString(l.rest)))
	at := rawEnd.FindStringSubmatchIndex(l.rest)
	if at == nil {
		return fmt.Errorf("line %d: a raw block is never closed", l.line)
	}
	l.text(at[0], l.rest[at[2]:at[3]])
	l.take(at[4] - at[0])
	l.closer(at[5] - at[4])
	return nil
}

func (l *lexer) tag(kind tokenKind, closer string) error {
	l.tokens = append(l.tokens, token{kind, "a tag", l.line})
	for braces := 0; ; {
		l.skipSpace()
		for _, end := range []string{closer, "-" + closer, "+%}"} {
			if braces == 0 && strings.HasPrefix(l.rest, end) && strings.HasSuffix(end, closer) {
				l.tokens = append(l.tokens, token{tagEnd, closer, l.line})
				l.closer(len(end))
				return nil
			}
		}
		next, ok := l.tagToken()
		if !ok {
			return fmt.Errorf("line %d: expected an expression or %q, found %.20q", l.line, closer, l.rest)
		}
		switch next.text {
		case "{":
			braces++
		case "}":
			braces--
		}
		l.tokens = append(l.tokens, next)
	}
}

func (l *lexer) tagToken() (token, bool) {
	for _, t := range tagTokens {
		text := t.pattern.FindString(l.rest)
		if text == "" {
			continue
		}
		if t.kind == numberToken && l.tokens[len(l.tokens)-1].text == "." {
			text, _, _ = strings.Cut(text, ".") // a.0.1 is two subscripts
		}
		line := l.line
		return token{t.kind, l.take(len(text)), line}, true
	}
	return token{}, false
}
