package template

type evaluator func(*Renderer) Value

// A form is what the compiler knows about an expression without running it.
type form int

const (
	anyForm       form = iota
	constantForm       // its evaluator needs no Renderer
	generatorForm      // from a lazy filter such as map: a list here, but true in Jinja2 even when empty
	markupForm         // from the safe filter: a string here, but in Jinja2 it escapes what is added to it
)

type expression struct {
	eval evaluator
	form form
	// The rest are shortcuts, and may be nil.
	test  func(*Renderer) bool // its truth
	terms []evaluator          // the terms of a sum that can only be a string, which can be written without joining them
}

func constant(v Value) expression {
	return expression{eval: func(*Renderer) Value { return v }, form: constantForm}
}

func boolean(test func(*Renderer) bool) expression {
	return expression{eval: func(r *Renderer) Value { return NewBool(test(r)) }, test: test}
}

func (e expression) truth() func(*Renderer) bool {
	switch eval := e.eval; {
	case e.test != nil:
		return e.test
	case e.form == generatorForm:
		return func(*Renderer) bool { return true }
	default:
		return func(r *Renderer) bool { return eval(r).isTruthy() }
	}
}

func (e expression) negated() expression {
	test := e.truth()
	return boolean(func(r *Renderer) bool { return !test(r) })
}

func (e expression) stringLiteral() (string, bool) {
	if e.form != constantForm || !e.eval(nil).isString() {
		return "", false
	}
	return e.eval(nil).AsString(), true
}
