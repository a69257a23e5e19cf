package template

import (
	"slices"
	"strings"
)

// commaList reads items up to and including the closing bracket.
func (t *translator) commaList(closer string, item func() string) []string {
	var items []string
	for !t.at(closer) {
		items = append(items, item())
		if !t.accept(",") {
			break
		}
	}
	t.expect(closer)
	return items
}

func (t *translator) primary() expression {
	switch kind := t.peek().kind; {
	case kind == nameToken:
		return t.word()
	case kind == numberToken:
		return expression{code: strings.ReplaceAll(t.next().text, "_", "")}
	case kind == stringToken:
		return t.stringLiterals()
	case t.accept("(", ")"):
		return expression{code: t.call("tuple")}
	case t.accept("("):
		defer t.expect(")")
		return t.tuple(t.conditional)
	case t.accept("["):
		items := t.commaList("]", func() string { return t.conditional().code })
		return expression{code: "[" + strings.Join(items, ", ") + "]"}
	case t.accept("{"):
		return expression{code: t.call("mapping", t.commaList("}", func() string {
			key := t.conditional()
			t.expect(":")
			return key.code + ", " + t.conditional().code
		})...)}
	}
	t.unexpected("an expression")
	return expression{}
}

func (t *translator) word() expression {
	switch name := t.variable(); name {
	case "true", "false", "none", "True", "False", "None":
		return expression{code: strings.ToLower(name)}
	case "lipsum", "cycler":
		return expression{code: t.call("refuse", quote("the "+name+" function"))}
	default:
		if slices.Contains(globalFunctions, name) {
			t.uses[name] = true
		}
		return expression{code: name, form: variableForm}
	}
}

// stringLiterals reads adjacent literals as one. The library decodes the escapes, but for the two handled here.
func (t *translator) stringLiterals() expression {
	var code []byte
	for t.peek().kind == stringToken {
		literal := t.next().text
		for i := 1; i < len(literal)-1; i++ {
			switch c := literal[i]; {
			case c == '\'':
				code = append(code, `\'`...)
			case c != '\\':
				code = append(code, c)
			default:
				if i++; literal[i] == 'N' {
					t.fail(unsupported(`the \N escape`))
				} else if literal[i] != '\n' {
					code = append(code, c, literal[i])
				}
			}
		}
	}
	return expression{code: "'" + string(code) + "'", form: stringLiteral}
}

func (t *translator) postfix(e expression) expression {
	for ; ; t.deepen() {
		switch {
		case t.accept("."):
			e = t.attribute(e)
		case t.accept("["):
			e = t.subscript(e)
			t.expect("]")
		case t.at("("):
			// Arguments are evaluated in order, so enter and leave run before and after the call.
			e = expression{code: t.call("leave", t.call("enter"), e.code+"("+t.arguments()+")")}
		default:
			return e
		}
	}
}

func (t *translator) attribute(e expression) expression {
	if t.peek().kind == numberToken {
		return expression{code: t.call("item", e.code, t.next().text)}
	}
	switch name := t.name(); {
	case t.at("("):
		return expression{code: t.call("method", e.code, quote(name), t.arguments())}
	case isAttribute(name):
		return expression{code: t.call("attribute", e.code, quote(name))}
	default:
		return t.field(e, quote(name))
	}
}

// field is the fast path of x.name and x['name'], for a name that no Python type has as an attribute.
func (t *translator) field(e expression, quotedName string) expression {
	checked := t.call("defined", e.code)
	if e.form == variableForm {
		checked = "(" + e.code + " or " + checked + ")"
	}
	return expression{code: checked + "[" + quotedName + "]"}
}

func (t *translator) subscript(e expression) expression {
	bound := func() expression {
		if t.at(":") || t.at("]") {
			return expression{code: "none"}
		}
		return t.conditional()
	}
	key := bound()
	if t.accept(":") {
		stop, step := bound().code, "none"
		if t.accept(":") {
			step = bound().code
		}
		return expression{code: t.call("sliceable", e.code) + "[" + key.code + ":" + stop + ":" + step + "]"}
	}
	if key.form == stringLiteral && !isAttribute(strings.Trim(key.code, "'")) {
		return t.field(e, key.code)
	}
	return expression{code: t.call("item", e.code, key.code)}
}

// arguments reads a list in parentheses, if one comes next.
func (t *translator) arguments() string {
	if !t.accept("(") {
		return ""
	}
	return strings.Join(t.commaList(")", func() string {
		switch next := t.peek(); {
		case t.at("*"):
			t.fail(unsupported("*arguments in a call"))
		case t.accept("**"):
			return "**" + t.conditional().code
		case next.kind == nameToken && t.accept(next.text, "="):
			return next.text + "=" + t.conditional().code
		}
		return t.conditional().code
	}), ", ")
}

func (t *translator) filter(e expression) expression {
	name, args := t.name(), t.arguments()
	var result expression
	switch {
	case functions["filter_"+name] != nil:
		result.code = t.call("filter_"+name, e.code, args)
	case name == "default" || name == "d":
		result = enclose(e.code + "|default(" + args + ")")
	case libraryFilters[name] != "":
		result = enclose(t.call(libraryFilters[name], e.code) + "|" + name + "(" + args + ")")
	case slices.Contains(refusedFilters, name):
		result.code = t.call("refuse", quote("the "+name+" filter"))
	default:
		result.code = t.call("raise_exception", quote("no filter named "+name))
	}
	if name == "safe" {
		result.form = markupForm
	} else if slices.Contains(lazyFilters, name) {
		result.form = generatorForm
	}
	return result
}

func (t *translator) test(e expression) expression {
	if t.accept("not") {
		return enclose("not", t.test(e).code)
	}
	name, args := t.name(), t.arguments()
	next := t.peek()
	operand := next.kind == nameToken || next.kind == stringToken || next.kind == numberToken || t.at("[") || t.at("{")
	if args == "" && operand && !t.at("and") && !t.at("or") && !t.at("else") {
		args = t.postfix(t.primary()).code
	}
	switch {
	case functions["test_"+name] != nil:
		return expression{code: t.call("test_"+name, e.code, args)}
	case !slices.Contains(libraryTests, name):
		return expression{code: t.call("refuse", quote("the "+name+" test"))}
	case args != "":
		return enclose(e.code, "is", name+"("+args+")")
	}
	return enclose(e.code, "is", name)
}
