package template

import (
	"errors"
	"fmt"
	"math"
	"slices"
	"strings"
)

// In Python a bool is an integer.
func isInteger(v Value) bool { return v.isInt() || v.isBool() }
func isNumber(v Value) bool  { return v.isFloat() || isInteger(v) }

func isSmallInt(v Value) bool { return v.isInt() && math.MinInt32 <= v.n && v.n <= math.MaxInt32 }

func asFloat(v Value) float64 {
	if v.isFloat() {
		return v.asFloat()
	}
	return float64(v.n)
}

func operandError(left Value, operator string, right Value) error {
	if left.kind == bigIntKind || right.kind == bigIntKind {
		return fmt.Errorf("cannot compute %s on an integer beyond 64 bits", operator)
	}
	return fmt.Errorf("unsupported operand types for %s: '%s' and '%s'", operator, typeName(left), typeName(right))
}

func allStrings(terms []Value) error {
	for _, v := range terms {
		if !v.isString() {
			return fmt.Errorf("can only concatenate str (not %q) to str", typeName(v))
		}
	}
	return nil
}

// add is a whole chain of +, so that a long text is copied once.
func add(r *Renderer, a arguments) (Value, error) {
	sum := a.at(0)
	if sum.isString() {
		if err := allStrings(a.positional); err != nil {
			return Value{}, err
		}
		return concat(r, a)
	}
	for _, term := range a.positional[1:] {
		var err error
		if sum.isList() && term.kind == sum.kind {
			sum = newSequence(sum.kind, slices.Concat(sum.items(), term.items()))
			err = r.budget.spend(len(sum.items()) / 8)
		} else {
			sum, err = calculate(sum, "+", term)
		}
		if err != nil {
			return Value{}, err
		}
	}
	return sum, nil
}

// concat is a whole chain of ~.
func concat(r *Renderer, a arguments) (Value, error) {
	if len(a.positional) == 1 && a.at(0).isString() {
		return a.at(0), r.budget.build(len(a.at(0).AsString()))
	}
	return r.join(a.positional, "")
}

func (r *Renderer) join(items []Value, separator string) (Value, error) {
	texts := make([]string, 0, 8)
	size := 0
	for _, item := range items {
		text, err := r.str(item)
		if err != nil {
			return Value{}, err
		}
		texts = append(texts, text)
		size += len(text) + len(separator)
	}
	if err := r.budget.build(size); err != nil {
		return Value{}, err
	}
	return NewString(strings.Join(texts, separator)), nil
}

// arithmetic applies any operator but +.
func (r *Renderer) arithmetic(left Value, operator string, right Value) (Value, error) {
	switch {
	case operator == "%" && left.isString() && right.kind == tupleKind:
		return r.percentFormat(left.AsString(), right.items())
	case operator == "%" && left.isString():
		return r.percentFormat(left.AsString(), []Value{right})
	case operator == "*" && isInteger(right) && (left.isString() || left.isList()):
		return r.repeat(left, right.n)
	case operator == "*" && isInteger(left) && (right.isString() || right.isList()):
		return r.repeat(right, left.n)
	}
	return calculate(left, operator, right)
}

func (r *Renderer) repeat(v Value, times int64) (Value, error) {
	n := int(min(max(times, 0), math.MaxInt32))
	if v.isString() {
		if err := r.budget.build(n * len(v.AsString())); err != nil {
			return Value{}, err
		}
		return NewString(strings.Repeat(v.AsString(), n)), nil
	}
	if err := r.budget.spend(n * len(v.items())); err != nil {
		return Value{}, err
	}
	return newSequence(v.kind, slices.Repeat(v.items(), n)), nil
}

func calculate(left Value, operator string, right Value) (Value, error) {
	if isSmallInt(left) && isSmallInt(right) && (operator == "+" || operator == "-") {
		// The fast path, for the arithmetic on indexes that templates do in every turn of a loop.
		if operator == "-" {
			return newInt(left.n - right.n), nil
		}
		return newInt(left.n + right.n), nil
	}
	if !isNumber(left) || !isNumber(right) {
		return Value{}, operandError(left, operator, right)
	}
	x, y := asFloat(left), asFloat(right)
	if y == 0 && (operator == "/" || operator == "//" || operator == "%") {
		return Value{}, errors.New("division by zero")
	}
	remainder := math.Mod(x, y)
	if remainder != 0 && (remainder < 0) != (y < 0) {
		remainder += y
	}
	var result float64
	switch operator {
	case "+":
		result = x + y
	case "-":
		result = x - y
	case "*":
		result = x * y
	case "/":
		return newFloat(x / y), nil
	case "//":
		result = math.Round((x - remainder) / y)
	case "%":
		result = remainder
	case "**":
		result = math.Pow(x, y)
	}
	if left.isFloat() || right.isFloat() || operator == "**" && y < 0 {
		return newFloat(result), nil
	}
	// Below 2^53 a float64 is exact. Templates only count things, so they stay there.
	if max(math.Abs(x), math.Abs(y), math.Abs(result)) >= 1<<53 {
		return Value{}, fmt.Errorf("cannot compute %s on integers of over 53 bits", operator)
	}
	return newInt(int64(result)), nil
}
