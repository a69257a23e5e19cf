package template

import (
	"slices"
	"strconv"
	"strings"
)

// A form is what the translation knows about an expression without running it.
type form int

const (
	anyForm form = iota
	variableForm
	stringLiteral
	generatorForm // from a lazy filter such as map: a list here, but true in Jinja2 even when empty
	markupForm    // from the safe filter: a string here, but in Jinja2 it escapes what is added to it
)

// An expression is translated code that can stand as an operand with no more parentheses.
type expression struct {
	code  string
	form  form
	terms []string // the terms of a sum that can only be a string, which can be written without joining them
}

func (e expression) truth() string {
	if e.form == generatorForm {
		return "true"
	}
	return e.code
}

func enclose(parts ...string) expression {
	return expression{code: "(" + strings.Join(parts, " ") + ")"}
}

// The methods from tuple to unary are the levels of Jinja2's precedence, loosest first.

func (t *translator) tuple(item func() expression) expression {
	first := item()
	if !t.at(",") {
		return first
	}
	items := []string{first.code}
	for t.accept(",") && !t.at(")") && t.peek().kind != tagEnd {
		items = append(items, item().code)
	}
	return expression{code: t.call("tuple", items...)}
}

func (t *translator) conditional() expression {
	defer t.nest()()
	e := t.or()
	for t.accept("if") {
		t.deepen()
		if condition := t.or().truth(); t.accept("else") {
			e = enclose(e.code, "if", condition, "else", t.conditional().code)
		} else {
			e = enclose(e.code, "if", condition)
		}
	}
	return e
}

func (t *translator) or() expression  { return t.logical("or", t.and) }
func (t *translator) and() expression { return t.logical("and", t.not) }

func (t *translator) logical(operator string, operand func() expression) expression {
	defer t.nest()()
	e := operand()
	for t.accept(operator) {
		t.deepen()
		right := operand()
		if e.form == generatorForm || right.form == generatorForm {
			t.fail(unsupported("%q on the result of a filter such as map or select; add |list", operator))
		}
		e = enclose(e.code, operator, right.code)
	}
	return e
}

func (t *translator) not() expression {
	if t.accept("not") {
		defer t.nest()()
		return enclose("not", t.not().truth())
	}
	return t.comparison()
}

func (t *translator) comparison() expression {
	left := t.sum()
	var links []string
	for {
		operator := t.acceptAny("==", "!=", "<", "<=", ">", ">=", "in")
		if operator == "" && t.accept("not", "in") {
			operator = "not in"
		}
		if operator == "" {
			break
		}
		right := t.sum()
		links = append(links, t.compare(left.code, operator, right.code))
		left = right
	}
	if links == nil {
		return left
	}
	return enclose(strings.Join(links, " and "))
}

func (t *translator) compare(left, operator, right string) string {
	switch operator {
	case "==", "!=":
		return left + " " + operator + " " + right
	case "in":
		return t.call("contains", right, left)
	case "not in":
		return "(not " + t.call("contains", right, left) + ")"
	}
	return t.call("order", left, right) + " " + operator + " 0"
}

func (t *translator) sum() expression {
	defer t.nest()()
	terms := []expression{t.concatenation()}
	for {
		switch t.acceptAny("+", "-") {
		case "+":
			terms = append(terms, t.concatenation())
		case "-":
			t.deepen()
			terms = []expression{{code: t.call("arithmetic", t.add(terms).code, "'-'", t.concatenation().code)}}
		default:
			return t.add(terms)
		}
	}
}

func (t *translator) add(terms []expression) expression {
	if len(terms) == 1 {
		return terms[0]
	}
	var codes []string
	for _, term := range terms {
		if term.form == markupForm {
			return expression{code: t.call("refuse", quote("+ on the result of the safe filter"))}
		}
		codes = append(codes, term.code)
	}
	sum := expression{code: t.call("add", codes...)}
	if slices.ContainsFunc(terms, func(e expression) bool { return e.form == stringLiteral }) {
		sum.terms = codes
	}
	return sum
}

func (t *translator) concatenation() expression {
	first := t.product()
	if !t.at("~") {
		return first
	}
	codes := []string{first.code}
	for t.accept("~") {
		codes = append(codes, t.product().code)
	}
	return expression{code: t.call("concat", codes...)}
}

func (t *translator) product() expression { return t.arithmetic(t.power, "*", "/", "//", "%") }
func (t *translator) power() expression   { return t.arithmetic(t.filtered, "**") }

func (t *translator) arithmetic(operand func() expression, operators ...string) expression {
	defer t.nest()()
	e := operand()
	for operator := t.acceptAny(operators...); operator != ""; operator = t.acceptAny(operators...) {
		t.deepen()
		e = expression{code: t.call("arithmetic", e.code, quote(operator), operand().code)}
	}
	return e
}

func (t *translator) filtered() expression {
	defer t.nest()()
	for e := t.unary(); ; t.deepen() {
		switch t.acceptAny("|", "is") {
		case "|":
			e = t.filter(e)
		case "is":
			e = t.test(e)
		default:
			return e
		}
	}
}

func (t *translator) unary() expression {
	defer t.nest()()
	sign := t.acceptAny("-", "+")
	if sign == "" {
		return t.postfix(t.primary())
	}
	operand := t.unary().code
	if _, err := strconv.ParseFloat(operand, 64); err != nil {
		operand = t.call("number", operand)
	}
	return enclose(sign + operand)
}
