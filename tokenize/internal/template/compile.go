package template

import (
	"fmt"
)

// maxSyntaxDepth bounds the recursion of the compiler and of what it builds. Jinja2 gives up sooner.
const maxSyntaxDepth = 500

// A compiler turns tokens into closures, in one pass.
//
// After the first error it reads as if the source had ended, so that the parsing methods need return none.
type compiler struct {
	tokens []token
	names
	depth int
	loops int // for loops around the current statement, within its macro or block
	err   error
}

func (c *compiler) peek() token { return c.tokens[0] }

func (c *compiler) next() token {
	next := c.tokens[0]
	if len(c.tokens) > 1 {
		c.tokens = c.tokens[1:]
	}
	return next
}

// at reports whether the next tokens are the given names or operators.
func (c *compiler) at(texts ...string) bool {
	for i, text := range texts {
		if i >= len(c.tokens) || c.tokens[i].text != text || c.tokens[i].kind == textToken {
			return false
		}
	}
	return true
}

func (c *compiler) accept(texts ...string) bool {
	if !c.at(texts...) {
		return false
	}
	c.tokens = c.tokens[len(texts):]
	return true
}

// acceptAny takes the next token if it is one of texts, and returns "" if not.
func (c *compiler) acceptAny(texts ...string) string {
	for _, text := range texts {
		if c.accept(text) {
			return text
		}
	}
	return ""
}

func (c *compiler) expect(text string) {
	if !c.accept(text) {
		c.unexpected(fmt.Sprintf("%q", text))
	}
}

func (c *compiler) name() string {
	if c.peek().kind != nameToken {
		c.unexpected("a name")
	}
	return c.next().text
}

func (c *compiler) unexpected(want string) {
	c.fail(fmt.Errorf("expected %s, found %.40q", want, c.peek().text))
}

func (c *compiler) fail(err error) {
	if c.err == nil {
		c.err = fmt.Errorf("line %d: %w", c.peek().line, err)
	}
	c.tokens = c.tokens[len(c.tokens)-1:]
}

// nest counts one level of syntax until the returned function is called.
func (c *compiler) nest() (leave func()) {
	depth := c.depth
	c.deepen()
	return func() { c.depth = depth }
}

func (c *compiler) deepen() {
	if c.depth++; c.depth > maxSyntaxDepth {
		c.fail(fmt.Errorf("the template nests over %d deep", maxSyntaxDepth))
	}
}

// commaList reads items up to and including the closing bracket.
func (c *compiler) commaList(closer string, item func()) {
	for !c.at(closer) {
		if item(); !c.accept(",") {
			break
		}
	}
	c.expect(closer)
}
