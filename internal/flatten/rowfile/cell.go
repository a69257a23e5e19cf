package rowfile

import (
	"math"

	"github.com/apache/arrow-go/v18/arrow"
	"github.com/apache/arrow-go/v18/arrow/array"

	"github.com/otela-prep/otela-prep/internal/spill"
	"github.com/otela-prep/otela-prep/internal/tables"
	"github.com/otela-prep/otela-prep/internal/trace"
)

// Text returns a cell of a column of strings.
func Text(column arrow.Array, row int) trace.Opt[string] {
	if column.IsNull(row) {
		return trace.Opt[string]{}
	}
	return trace.Some(column.(array.StringLike).Value(row))
}

// Int returns a cell of a column of integers, or the bits of a float.
func Int(column arrow.Array, row int) trace.Opt[int64] {
	if column.IsNull(row) {
		return trace.Opt[int64]{}
	}
	switch c := column.(type) {
	case *array.Int32:
		return trace.Some(int64(c.Value(row)))
	case *array.Float64:
		return trace.Some(int64(math.Float64bits(c.Value(row))))
	}
	return trace.Some(column.(*array.Int64).Value(row))
}

func isText(kind arrow.DataType) bool {
	return kind.ID() == arrow.STRING || kind.ID() == arrow.LARGE_STRING
}

// CopyCell adds a cell to a Builder.
func CopyCell(b *tables.Builder, column arrow.Array, row int) {
	if isText(column.DataType()) {
		b.Opt(Text(column, row))
	} else {
		b.OptInt(Int(column, row))
	}
}

// AppendRow appends a row in the form in which it is spilled.
func AppendRow(dst []byte, batch arrow.RecordBatch, row int) []byte {
	for _, column := range batch.Columns() {
		switch {
		case column.IsNull(row):
			dst = append(dst, 0)
		case isText(column.DataType()):
			dst = spill.AppendString(append(dst, 1), Text(column, row).Value)
		default:
			dst = spill.AppendFixed(append(dst, 1), Int(column, row).Value)
		}
	}
	return dst
}

// AddRow adds to a Builder what AppendRow wrote.
func AddRow(b *tables.Builder, schema *arrow.Schema, c spill.Cursor) {
	for i := range schema.NumFields() {
		switch valid, text := c.Byte() == 1, isText(schema.Field(i).Type); {
		case valid && text:
			b.Opt(trace.Some(c.String()))
		case valid:
			b.OptInt(trace.Some(c.Fixed()))
		case text:
			b.String("")
		default:
			b.OptInt(trace.Opt[int64]{})
		}
	}
	b.End()
}
