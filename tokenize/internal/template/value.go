package template

import (
	"fmt"
	"math"
	"strings"
	"unsafe"
)

type kind uint8

const (
	undefinedKind kind = iota
	noneKind
	boolKind
	intKind
	bigIntKind // beyond int64: its digits are enough to test and print it
	floatKind
	stringKind
	listKind
	tupleKind
	dictKind
	// The kinds from here on are not data, and cannot be printed.
	namespaceKind
	loopKind
	functionKind
)

var typeNames = [...]string{
	undefinedKind: "Undefined", noneKind: "NoneType", boolKind: "bool", intKind: "int", bigIntKind: "int",
	floatKind: "float", stringKind: "str", listKind: "list", tupleKind: "tuple", dictKind: "dict",
	namespaceKind: "Namespace", loopKind: "LoopContext", functionKind: "function",
}

// A Value is what a template computes with. The zero Value is undefined.
//
// Like slog.Value it keeps a string or a slice as a pointer and a length, so that making one allocates nothing and
// it fits in three registers. == therefore tells whether two are the same object.
type Value struct {
	kind kind
	n    int64 // a number's bits, or a length
	p    unsafe.Pointer
}

// None returns Python's None.
func None() Value { return Value{kind: noneKind} }

// NewBool returns true or false.
func NewBool(b bool) Value {
	if b {
		return Value{kind: boolKind, n: 1}
	}
	return Value{kind: boolKind}
}

// NewString returns a str.
func NewString(s string) Value {
	return Value{stringKind, int64(len(s)), unsafe.Pointer(unsafe.StringData(s))}
}

// NewList returns a list of items, which must not change while the Renderer is on the same conversation.
func NewList(items []Value) Value { return newSequence(listKind, items) }

// NewDict returns an empty dict with room for the given number of keys.
func NewDict(capacity int) Value {
	return Value{kind: dictKind, p: unsafe.Pointer(&Dict{entries: make([]entry, 0, capacity)})}
}

func newInt(n int64) Value          { return Value{kind: intKind, n: n} }
func newFloat(f float64) Value      { return Value{kind: floatKind, n: int64(math.Float64bits(f))} }
func newTuple(items ...Value) Value { return newSequence(tupleKind, items) }
func newFunction(f function) Value  { return Value{kind: functionKind, p: unsafe.Pointer(&f)} }
func newLoop(l *loop) Value         { return Value{kind: loopKind, p: unsafe.Pointer(l)} }

func newSequence(k kind, items []Value) Value {
	return Value{k, int64(len(items)), unsafe.Pointer(unsafe.SliceData(items))}
}

func newBigInt(digits string) Value {
	v := NewString(digits)
	v.kind = bigIntKind
	return v
}

// IsDict reports whether v is a dict.
func (v Value) IsDict() bool { return v.kind == dictKind }

func (v Value) isUndefined() bool { return v.kind == undefinedKind }
func (v Value) isNone() bool      { return v.kind == noneKind }
func (v Value) isBool() bool      { return v.kind == boolKind }
func (v Value) isInt() bool       { return v.kind == intKind }
func (v Value) isFloat() bool     { return v.kind == floatKind }
func (v Value) isString() bool    { return v.kind == stringKind }
func (v Value) isList() bool      { return v.kind == listKind || v.kind == tupleKind }

func (v Value) isTruthy() bool {
	switch v.kind {
	case floatKind:
		return v.asFloat() != 0
	case dictKind:
		return (*Dict)(v.p).Len() > 0
	}
	return v.n != 0 || v.kind >= namespaceKind
}

// pointer returns v.p, once it is known to point to what the caller takes it for.
func (v Value) pointer(ok bool) unsafe.Pointer {
	if !ok {
		panic("template: a value is used as another kind")
	}
	return v.p
}

// AsString returns the text of a str.
func (v Value) AsString() string {
	return unsafe.String((*byte)(v.pointer(v.isString() || v.kind == bigIntKind)), v.n)
}

// AsDict returns the entries of a dict.
func (v Value) AsDict() *Dict { return (*Dict)(v.pointer(v.IsDict() || v.kind == namespaceKind)) }

func (v Value) items() []Value       { return unsafe.Slice((*Value)(v.pointer(v.isList())), v.n) }
func (v Value) asFloat() float64     { return math.Float64frombits(uint64(v.n)) }
func (v Value) asLoop() *loop        { return (*loop)(v.pointer(v.kind == loopKind)) }
func (v Value) asFunction() function { return *(*function)(v.pointer(v.kind == functionKind)) }

// typeName is Python's name for the type of v.
func typeName(v Value) string { return typeNames[v.kind] }

func stringList(texts []string) Value {
	items := make([]Value, len(texts))
	for i, text := range texts {
		items[i] = NewString(text)
	}
	return NewList(items)
}

// itemsOf returns what a loop over v visits. The caller must not change it.
func itemsOf(v Value) ([]Value, error) {
	switch {
	case v.isList():
		return v.items(), nil
	case v.isString():
		return stringList(strings.Split(v.AsString(), "")).items(), nil
	case v.isUndefined():
		return nil, nil
	case v.IsDict():
		return v.AsDict().keys(), nil
	}
	return nil, fmt.Errorf("'%s' object is not iterable", typeName(v))
}

// unpack returns the items of v for an assignment to n variables.
func unpack(v Value, n int) []Value {
	items := must(itemsOf(v))
	if len(items) != n {
		check(fmt.Errorf("cannot unpack %d values into %d variables", len(items), n))
	}
	return items
}
