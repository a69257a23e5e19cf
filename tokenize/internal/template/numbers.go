package template

import (
	"math"
	"regexp"
	"strconv"
	"strings"
)

// decimal matches the strings that Python's float takes, but for infinity and nan.
var decimal = regexp.MustCompile(`^[-+]?(\d+(_\d+)*\.?(\d+(_\d+)*)?|\.\d+(_\d+)*)([eE][-+]?\d+)?$`)

// toNumber converts the input of the int and float filters. What is no number becomes undefined.
func toNumber(v Value) Value {
	switch {
	case v.isUndefined():
		check(errUndefined)
	case isNumber(v) || v.kind == bigIntKind:
		return v
	case v.isString():
		if text := strings.TrimFunc(v.AsString(), isSpace); decimal.MatchString(text) {
			return parseNumber(strings.ReplaceAll(strings.TrimPrefix(text, "+"), "_", ""))
		}
	}
	return Value{}
}

// orDefault returns the default that a filter was given, or else zero.
func orDefault(a arguments, zero Value) Value {
	if _, named := a.named.Get("default"); named || len(a.positional) > 1 {
		return a.optional(1, "default")
	}
	return zero
}

func intFilter(_ *Renderer, a arguments) (Value, error) {
	if !a.optional(2, "base").isNone() {
		return Value{}, unsupported("a base in the int filter")
	}
	switch v := toNumber(a.at(0)); {
	case isInteger(v):
		return newInt(v.n), nil
	case v.kind == bigIntKind:
		return v, nil
	case v.isFloat() && math.Abs(v.asFloat()) <= math.MaxFloat64:
		return parseNumber(strconv.FormatFloat(math.Trunc(v.asFloat()), 'f', 0, 64)), nil
	}
	return orDefault(a, newInt(0)), nil
}

func floatFilter(_ *Renderer, a arguments) (Value, error) {
	switch v := toNumber(a.at(0)); {
	case isNumber(v):
		return newFloat(asFloat(v)), nil
	case v.kind == bigIntKind:
		return parseNumber(v.AsString() + ".0"), nil
	}
	return orDefault(a, newFloat(0)), nil
}

func absFilter(_ *Renderer, a arguments) (Value, error) {
	sign := int64(1)
	if v := a.at(0); isNumber(v) && math.Signbit(asFloat(v)) {
		sign = -1
	}
	return calculate(a.at(0), "*", newInt(sign))
}
