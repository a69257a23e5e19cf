package template

import (
	"cmp"
	"errors"
	"fmt"
	"math"
	"slices"
	"strings"

	"github.com/ardanlabs/jinja"
)

// In Python a bool is an integer.
func isInteger(v Value) bool { return v.IsInt() || v.IsBool() }
func isNumber(v Value) bool  { return v.IsFloat() || isInteger(v) }

func asInt(v Value) int64 {
	switch {
	case v.IsInt():
		return v.AsInt()
	case v.IsTruthy():
		return 1
	}
	return 0
}

func asFloat(v Value) float64 {
	if v.IsFloat() {
		return v.AsFloat()
	}
	return float64(asInt(v))
}

func operandError(left Value, operator string, right Value) error {
	_, leftBig := bigIntDigits(left)
	_, rightBig := bigIntDigits(right)
	if leftBig || rightBig {
		return fmt.Errorf("cannot compute %s on an integer beyond 64 bits", operator)
	}
	return fmt.Errorf("unsupported operand types for %s: '%s' and '%s'", operator, typeName(left), typeName(right))
}

// number checks that its argument is one, and makes an int of a bool.
func number(_ *Renderer, a arguments) (Value, error) {
	return calculate(a.at(0), "*", jinja.NewInt(1))
}

func allStrings(terms []Value) error {
	for _, v := range terms {
		if !v.IsString() {
			return fmt.Errorf("can only concatenate str (not %q) to str", typeName(v))
		}
	}
	return nil
}

// add is a whole chain of +, so that a long text is copied once.
func add(r *Renderer, a arguments) (Value, error) {
	sum := a.at(0)
	if sum.IsString() {
		if err := allStrings(a.positional); err != nil {
			return Value{}, err
		}
		return concat(r, a)
	}
	for _, term := range a.positional[1:] {
		var err error
		if sum.IsList() && term.IsList() {
			sum = jinja.NewList(slices.Concat(sum.AsList().Items, term.AsList().Items))
			err = r.budget.spend(sum.AsList().Len() / 8)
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
	if len(a.positional) == 1 && a.at(0).IsString() {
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
	return jinja.NewString(strings.Join(texts, separator)), nil
}

// arithmetic takes an operand, an operator other than +, and an operand.
func arithmetic(r *Renderer, a arguments) (Value, error) {
	left, operator, right := a.at(0), a.at(1).AsString(), a.at(2)
	switch {
	case operator == "%" && left.IsString() && isTuple(right):
		return r.percentFormat(left.AsString(), right.AsList().Items)
	case operator == "%" && left.IsString():
		return r.percentFormat(left.AsString(), []Value{right})
	case operator == "*" && isInteger(right) && (left.IsString() || left.IsList()):
		return r.repeat(left, asInt(right))
	case operator == "*" && isInteger(left) && (right.IsString() || right.IsList()):
		return r.repeat(right, asInt(left))
	}
	return calculate(left, operator, right)
}

func (r *Renderer) repeat(v Value, times int64) (Value, error) {
	n := int(min(max(times, 0), math.MaxInt32))
	if v.IsString() {
		if err := r.budget.build(n * len(v.AsString())); err != nil {
			return Value{}, err
		}
		return jinja.NewString(strings.Repeat(v.AsString(), n)), nil
	}
	if err := r.budget.spend(n * v.AsList().Len()); err != nil {
		return Value{}, err
	}
	return jinja.NewList(slices.Repeat(v.AsList().Items, n)), nil
}

func calculate(left Value, operator string, right Value) (Value, error) {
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
		return jinja.NewFloat(x / y), nil
	case "//":
		result = math.Round((x - remainder) / y)
	case "%":
		result = remainder
	case "**":
		result = math.Pow(x, y)
	}
	if left.IsFloat() || right.IsFloat() || operator == "**" && y < 0 {
		return jinja.NewFloat(result), nil
	}
	// Below 2^53 a float64 is exact. Templates only count things, so they stay there.
	if max(math.Abs(x), math.Abs(y), math.Abs(result)) >= 1<<53 {
		return Value{}, fmt.Errorf("cannot compute %s on integers of over 53 bits", operator)
	}
	return jinja.NewInt(int64(result)), nil
}

// order returns a number with the sign of the first argument less the second.
func order(_ *Renderer, a arguments) (Value, error) {
	sign, err := compare(a.at(0), a.at(1))
	return jinja.NewInt(int64(sign)), err
}

func compare(left, right Value) (int, error) {
	switch {
	case isInteger(left) && isInteger(right):
		return cmp.Compare(asInt(left), asInt(right)), nil
	case isNumber(left) && isNumber(right):
		return cmp.Compare(asFloat(left), asFloat(right)), nil
	case left.IsString() && right.IsString():
		return strings.Compare(left.AsString(), right.AsString()), nil
	case left.IsList() && right.IsList():
		return 0, unsupported("< or > between lists")
	}
	return 0, operandError(left, "< or >", right)
}

// contains takes a container and the item to look for.
func contains(_ *Renderer, a arguments) (Value, error) {
	switch container, v := a.at(0), a.at(1); {
	case container.IsString() && v.IsString():
		return jinja.NewBool(strings.Contains(container.AsString(), v.AsString())), nil
	case container.IsDict() && !v.IsList() && !v.IsDict():
		return jinja.NewBool(v.IsString() && container.AsDict().Has(v.AsString())), nil
	case container.IsList():
		return jinja.NewBool(slices.ContainsFunc(container.AsList().Items, v.Equals)), nil
	case container.IsUndefined():
		return jinja.NewBool(false), nil
	default:
		return Value{}, operandError(v, "in", container)
	}
}
