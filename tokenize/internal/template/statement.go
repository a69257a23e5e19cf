package template

import (
	"errors"
	"fmt"
	"slices"
	"strconv"
	"strings"
)

// body translates statements until a tag with one of the given names, which it returns.
func (t *translator) body(ends ...string) string {
	defer t.nest()()
	for {
		switch next := t.next(); next.kind {
		case textToken:
			t.print(expression{code: quote(next.text), form: stringLiteral})
		case printBegin:
			t.print(t.tuple(t.conditional))
			t.expect("}}")
		case blockBegin:
			name := t.name()
			if slices.Contains(ends, name) {
				return name
			}
			t.statement(name)
			t.expect("%}")
		default:
			if len(ends) > 0 {
				t.unexpected("{% " + ends[len(ends)-1] + " %}")
			}
			return ""
		}
	}
}

// block ends the current tag and translates the body that follows it.
func (t *translator) block(ends ...string) string {
	t.expect("%}")
	return t.body(ends...)
}

// capture is block for a body whose output becomes a value.
func (t *translator) capture(end string) {
	captured, loops := t.captured, t.loops
	t.captured, t.loops = true, 0
	t.block(end)
	t.captured, t.loops = captured, loops
}

func (t *translator) tag(format string, args ...any) {
	t.out.WriteString("{% " + fmt.Sprintf(format, args...) + " %}")
}

func (t *translator) print(e expression) {
	var code string
	switch {
	case t.captured:
		code = t.call("concat", e.code)
	case e.terms != nil:
		code = t.call("writeSum", e.terms...)
	default:
		code = t.call("write", e.code)
	}
	t.out.WriteString("{{ " + code + " }}")
}

// statement translates from after a tag's name to just before the "%}" of the statement's last tag.
func (t *translator) statement(name string) {
	switch name {
	case "if":
		t.ifStatement()
	case "for":
		t.forStatement()
	case "set":
		t.setStatement()
	case "macro":
		t.tag("macro %s(%s)", t.variable(), t.parameters())
		t.capture("endmacro")
		t.tag("endmacro")
	case "filter":
		t.filterStatement()
	case "generation":
		// It only marks output, but it is a scope, and a filter block is the library's plainest scope.
		t.tag("filter string")
		t.block("endgeneration")
		t.tag("endfilter")
	case "break", "continue":
		if t.loops == 0 {
			t.fail(errors.New(name + " outside a loop"))
		}
		t.tag("%s", name)
	case "call", "with", "block", "extends", "include", "import", "from", "autoescape", "print":
		t.fail(unsupported("the %s tag", name))
	default:
		t.fail(fmt.Errorf("unexpected tag %q", name))
	}
}

func (t *translator) ifStatement() {
	branch := "if"
	for branch == "if" || branch == "elif" {
		t.tag("%s %s", branch, t.tuple(t.or).truth())
		branch = t.block("elif", "else", "endif")
	}
	if branch == "else" {
		t.tag("else")
		t.block("endif")
	}
	t.tag("endif")
}

func (t *translator) forStatement() {
	targets := t.targets()
	if len(targets) > 2 {
		t.fail(unsupported("a loop over more than two variables"))
	}
	t.expect("in")
	head := strings.Join(targets, ", ") + " in " + t.call("iterate", t.tuple(t.or).code, strconv.Itoa(len(targets)))
	if t.accept("if") {
		head += " if " + t.conditional().truth()
	}
	if t.at("recursive") {
		t.fail(unsupported("a recursive loop"))
	}
	t.tag("for %s", head)
	t.loops++
	end := t.block("else", "endfor")
	t.loops--
	if end == "else" {
		t.tag("else")
		t.block("endfor")
	}
	t.tag("endfor")
}

func (t *translator) targets() []string {
	enclosed := t.accept("(")
	names := []string{t.variable()}
	for t.accept(",") {
		names = append(names, t.variable())
	}
	if enclosed {
		t.expect(")")
	}
	return names
}

func (t *translator) setStatement() {
	targets := t.targets()
	attribute := ""
	if len(targets) == 1 && t.accept(".") {
		attribute = t.name()
	}
	var value string
	if t.accept("=") {
		value = t.tuple(t.conditional).code
	} else {
		value = t.captureFiltered("endset", t.accept("|"))
	}
	if attribute != "" {
		t.tag("set %s.%s = %s", targets[0], attribute, t.call("store", targets[0], value))
	} else {
		t.tag("set %s = %s", strings.Join(targets, ", "), value)
	}
}

func (t *translator) filterStatement() {
	t.print(expression{code: t.captureFiltered("endfilter", true)})
}

// captureFiltered translates a block, and the filters in its opening tag, and returns the code for its value.
func (t *translator) captureFiltered(end string, filtered bool) string {
	value := expression{code: prefix + "captured"}
	t.tag("set %s", value.code)
	for more := filtered; more; more = t.accept("|") {
		value = t.filter(value)
	}
	t.capture(end)
	t.tag("endset")
	return value.code
}

func (t *translator) parameters() string {
	t.expect("(")
	return strings.Join(t.commaList(")", func() string {
		name := t.variable()
		if t.accept("=") {
			return name + "=" + t.conditional().code
		}
		return name
	}), ", ")
}
