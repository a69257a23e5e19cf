// Package columns reads the short form in which the schemas of tables are written.
package columns

import (
	"strings"

	"github.com/apache/arrow-go/v18/arrow"
)

var types = map[string]arrow.DataType{
	"": arrow.BinaryTypes.String, "text": arrow.BinaryTypes.LargeString,
	"int32": arrow.PrimitiveTypes.Int32, "int64": arrow.PrimitiveTypes.Int64, "double": arrow.PrimitiveTypes.Float64,
}

// Schema reads columns written as name:type. The default type is string, and "!" marks one that has no nulls.
func Schema(columns string) *arrow.Schema {
	var fields []arrow.Field
	for column := range strings.FieldsSeq(columns) {
		name, kind, _ := strings.Cut(column, ":")
		name, required := strings.CutSuffix(name, "!")
		fields = append(fields, arrow.Field{Name: name, Type: types[kind], Nullable: !required})
	}
	return arrow.NewSchema(fields, nil)
}
