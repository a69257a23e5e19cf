package template

import "fmt"

// unaryTests are the tests, as in "x is string", that take no argument.
var unaryTests = map[string]func(Value) bool{
	"defined":   func(v Value) bool { return !v.isUndefined() },
	"undefined": Value.isUndefined,
	"none":      Value.isNone,
	"boolean":   Value.isBool,
	"float":     Value.isFloat,
	"string":    Value.isString,
	"mapping":   Value.IsDict,
	"true":      func(v Value) bool { return v == NewBool(true) },
	"false":     func(v Value) bool { return v == NewBool(false) },
	"iterable":  isSequence,
	"sequence":  isSequence,
	"integer":   func(v Value) bool { return v.isInt() || v.kind == bigIntKind },
	"number":    func(v Value) bool { return isNumber(v) || v.kind == bigIntKind },
	"callable":  func(v Value) bool { return v.isUndefined() || v.kind == functionKind },
	"even":      func(v Value) bool { return remainder(v, newInt(2)) == 0 },
	"odd":       func(v Value) bool { return remainder(v, newInt(2)) == 1 },
}

// binaryTests take one, beside the comparisons under their own signs.
var binaryTests = map[string]func(r *Renderer, v, argument Value) bool{
	"eq": comparisons["=="], "equalto": comparisons["=="], "ne": comparisons["!="],
	"lt": comparisons["<"], "lessthan": comparisons["<"], "le": comparisons["<="],
	"gt": comparisons[">"], "greaterthan": comparisons[">"], "ge": comparisons[">="],
	"sameas":      func(_ *Renderer, v, other Value) bool { return v == other && !v.isUndefined() },
	"divisibleby": func(_ *Renderer, v, divisor Value) bool { return remainder(v, divisor) == 0 },
}

func isSequence(v Value) bool {
	return v.isString() || v.isList() || v.isUndefined() || v.IsDict()
}

func remainder(v, divisor Value) float64 { return asFloat(must(calculate(v, "%", divisor))) }

// testNamed returns the function that applies a test to its first argument.
func testNamed(name string) function {
	unary, binary := unaryTests[name], binaryTests[name]
	if binary == nil {
		binary = comparisons[name]
	}
	if unary == nil && binary == nil {
		return failing(unsupported("the %s test", name))
	}
	return func(r *Renderer, a arguments) (Value, error) {
		switch {
		case unary != nil && len(a.positional) == 1:
			return NewBool(unary(a.at(0))), nil
		case binary != nil && len(a.positional) == 2:
			return NewBool(binary(r, a.at(0), a.at(1))), nil
		}
		return Value{}, fmt.Errorf("the %s test has the wrong number of arguments", name)
	}
}
