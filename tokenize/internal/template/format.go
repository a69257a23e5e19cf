package template

import (
	"errors"
	"fmt"
	"regexp"
	"strconv"
)

// substitute replaces each match of a format's pattern, and stops at the first error.
func (r *Renderer) substitute(format string, pattern *regexp.Regexp, field func(string) (string, error)) (Value, error) {
	var err error
	size := len(format)
	text := pattern.ReplaceAllStringFunc(format, func(match string) (text string) {
		if err == nil {
			text, err = field(match)
			size += len(text)
			err = errors.Join(err, r.budget.fits(size))
		}
		return text
	})
	return NewString(text), errors.Join(err, r.budget.spend(size/bytesPerStep))
}

var (
	percentField = regexp.MustCompile(`%[^A-Za-z%]*[A-Za-z%]?`)
	// Go and Python agree on these.
	integerField = regexp.MustCompile(`^%[-0]?\d{0,2}d$`)
	floatField   = regexp.MustCompile(`^%[-0]?\d{0,2}(\.\d{1,2})?f$`)
)

// percentFormat is Python's format % values.
func (r *Renderer) percentFormat(format string, values []Value) (Value, error) {
	text, err := r.substitute(format, percentField, func(field string) (string, error) {
		if field == "%%" {
			return "%", nil
		}
		if len(values) == 0 {
			return "", errors.New("not enough arguments for format string")
		}
		v := values[0]
		values = values[1:]
		switch {
		case field == "%s":
			return r.str(v)
		case integerField.MatchString(field) && isInteger(v):
			return fmt.Sprintf(field, v.n), nil
		case floatField.MatchString(field) && isNumber(v):
			return fmt.Sprintf(field, asFloat(v)), nil
		}
		return "", unsupported("the format %s for a %s", field, typeName(v))
	})
	if err == nil && len(values) > 0 {
		err = errors.New("not all arguments converted during string formatting")
	}
	return text, err
}

var (
	braceField      = regexp.MustCompile(`\{\{|\}\}|\{[^{}]*\}|[{}]`)
	plainBraceField = regexp.MustCompile(`^\{\w*\}$`)
)

// braceFormat is Python's str.format.
func braceFormat(r *Renderer, format string, a arguments) (Value, error) {
	next := 0
	return r.substitute(format, braceField, func(field string) (string, error) {
		if field == "{{" || field == "}}" {
			return field[:1], nil
		}
		if !plainBraceField.MatchString(field) {
			return "", unsupported("the format %s", field)
		}
		name := field[1 : len(field)-1]
		if name == "" {
			name = strconv.Itoa(next)
			next++
		}
		if i, err := strconv.Atoi(name); err == nil && i < len(a.positional) {
			return r.str(a.at(i))
		}
		if v, ok := a.named.Get(name); ok {
			return r.str(v)
		}
		return "", fmt.Errorf("no argument for %s in a format string", field)
	})
}

var (
	dateField = regexp.MustCompile(`(?s)%-?.?`)
	// dateLayouts maps the directives of strftime, in the C locale, to layouts of the time package. transformers
	// formats a time with no zone, so %z and %Z are empty.
	dateLayouts = map[string]string{
		"%Y": "2006", "%y": "06", "%m": "01", "%-m": "1", "%B": "January", "%b": "Jan", "%d": "02", "%-d": "2",
		"%e": "_2", "%j": "002", "%A": "Monday", "%a": "Mon", "%H": "15", "%I": "03", "%-I": "3", "%M": "04",
		"%S": "05", "%p": "PM", "%F": "2006-01-02", "%T": "15:04:05", "%R": "15:04", "%D": "01/02/06",
		"%x": "01/02/06", "%X": "15:04:05", "%c": "Mon Jan _2 15:04:05 2006", "%z": "", "%Z": "", "%%": "%",
	}
)

func strftimeNow(r *Renderer, a arguments) (Value, error) {
	format := a.optional(0, "format")
	if !format.isString() {
		return Value{}, errors.New("strftime_now takes a string")
	}
	return r.substitute(format.AsString(), dateField, func(field string) (string, error) {
		layout, ok := dateLayouts[field]
		if !ok {
			return "", unsupported("%s in strftime_now", field)
		}
		return r.now.Format(layout), nil
	})
}
