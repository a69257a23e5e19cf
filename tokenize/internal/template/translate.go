package template

import (
	"fmt"
	"slices"
	"strings"
)

// prefix sets the names in a translation apart from the template's own.
const prefix = "__"

// maxSyntaxDepth bounds the recursion of this parser and the library's. Jinja2 gives up sooner.
const maxSyntaxDepth = 500

// A translator reads Jinja2 and writes the library's Jinja. The translation has no text outside tags and spells out
// all precedence, so nothing depends on how the library treats whitespace or binds operators.
//
// After the first error it reads as if the source had ended, so that the parsing methods need return none.
type translator struct {
	tokens   []token
	out      strings.Builder
	uses     map[string]bool
	depth    int
	loops    int  // for loops around the current statement, within its macro
	captured bool // output goes to a macro's result or a variable, and not to the Renderer
	err      error
}

func translate(tokens []token) (source string, uses map[string]bool, err error) {
	t := translator{tokens: tokens, uses: map[string]bool{}}
	t.body()
	return t.out.String(), t.uses, t.err
}

func (t *translator) peek() token { return t.tokens[0] }

func (t *translator) next() token {
	next := t.tokens[0]
	if len(t.tokens) > 1 {
		t.tokens = t.tokens[1:]
	}
	return next
}

// at reports whether the next tokens are the given names or operators.
func (t *translator) at(texts ...string) bool {
	for i, text := range texts {
		if i >= len(t.tokens) || t.tokens[i].text != text || t.tokens[i].kind == textToken {
			return false
		}
	}
	return true
}

func (t *translator) accept(texts ...string) bool {
	if !t.at(texts...) {
		return false
	}
	t.tokens = t.tokens[len(texts):]
	return true
}

// acceptAny takes the next token if it is one of texts, and returns "" if not.
func (t *translator) acceptAny(texts ...string) string {
	for _, text := range texts {
		if t.accept(text) {
			return text
		}
	}
	return ""
}

func (t *translator) expect(text string) {
	if !t.accept(text) {
		t.unexpected(fmt.Sprintf("%q", text))
	}
}

func (t *translator) name() string {
	if t.peek().kind != nameToken {
		t.unexpected("a name")
	}
	return t.next().text
}

// variable reads a name that the template assigns or reads.
func (t *translator) variable() string {
	name := t.name()
	if own, ok := strings.CutPrefix(name, prefix); ok && functions[own] != nil {
		t.fail(unsupported("a variable named %s", name))
	}
	return name
}

func (t *translator) unexpected(want string) {
	t.fail(fmt.Errorf("expected %s, found %.40q", want, t.peek().text))
}

func (t *translator) fail(err error) {
	if t.err == nil {
		t.err = fmt.Errorf("line %d: %w", t.peek().line, err)
	}
	t.tokens = t.tokens[len(t.tokens)-1:]
}

// nest counts one level of syntax until the returned function is called.
func (t *translator) nest() (leave func()) {
	depth := t.depth
	t.deepen()
	return func() { t.depth = depth }
}

func (t *translator) deepen() {
	if t.depth++; t.depth > maxSyntaxDepth {
		t.fail(fmt.Errorf("the template nests over %d deep", maxSyntaxDepth))
	}
}

// call returns the code that calls one of functions.
func (t *translator) call(function string, args ...string) string {
	t.uses[function] = true
	args = slices.DeleteFunc(slices.Clone(args), func(arg string) bool { return arg == "" })
	return prefix + function + "(" + strings.Join(args, ", ") + ")"
}

var quoter = strings.NewReplacer(`\`, `\\`, `'`, `\'`, "\n", `\n`)

func quote(s string) string {
	return "'" + quoter.Replace(s) + "'"
}
