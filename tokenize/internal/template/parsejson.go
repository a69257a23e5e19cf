package template

import (
	"errors"
	"io"
	"strconv"
	"strings"

	"github.com/go-faster/jx"
)

// maxNesting is how deep JSON may nest.
const maxNesting = 1000

var errInvalidJSON = errors.New("invalid JSON")

// ParseJSON returns what Python's json.loads makes of text: keys keep their order, integers keep all their digits,
// and other numbers become floats. It reports false if text is not JSON.
func ParseJSON(text string) (Value, bool) {
	return ParseJSONFunc(text, func(s string) string { return s })
}

// ParseJSONFunc is ParseJSON with every key and string passed through edit.
func ParseJSONFunc(text string, edit func(string) string) (Value, bool) {
	d := jx.DecodeStr(text)
	v, err := decodeValue(d, edit, 0)
	return v, err == nil && d.Skip() == io.EOF //nolint:errorlint // jx wraps the error for a value that is cut short
}

func decodeValue(d *jx.Decoder, edit func(string) string, depth int) (Value, error) {
	if depth > maxNesting {
		return Value{}, errInvalidJSON
	}
	switch d.Next() {
	case jx.String:
		s, err := d.Str()
		return NewString(edit(s)), err
	case jx.Number:
		number, err := d.Raw()
		return parseNumber(strings.TrimSpace(string(number))), err
	case jx.Bool:
		b, err := d.Bool()
		return NewBool(b), err
	case jx.Null:
		return None(), d.Null()
	case jx.Array:
		var items []Value
		err := d.Arr(func(d *jx.Decoder) error {
			item, err := decodeValue(d, edit, depth+1)
			items = append(items, item)
			return err
		})
		return NewList(items), err
	case jx.Object:
		dict := NewDict(2)
		return dict, d.Obj(func(d *jx.Decoder, key string) error {
			item, err := decodeValue(d, edit, depth+1)
			dict.AsDict().Set(edit(key), item)
			return err
		})
	default:
		return Value{}, errInvalidJSON
	}
}

func parseNumber(text string) Value {
	if strings.ContainsAny(text, ".eE") {
		f, _ := strconv.ParseFloat(text, 64) // too large a number is infinite, as in Python
		return newFloat(f)
	}
	if n, err := strconv.ParseInt(text, 10, 64); err == nil {
		return newInt(n)
	}
	return newBigInt(text)
}
