package shard

import (
	"bufio"
	"cmp"
	"os"
	"path/filepath"
	"strings"

	"github.com/apache/arrow-go/v18/arrow"
	"github.com/apache/arrow-go/v18/parquet"
	"github.com/apache/arrow-go/v18/parquet/compress"
	"github.com/apache/arrow-go/v18/parquet/pqarrow"
)

// A Parquet is a Parquet file being written. Each batch is a row group.
type Parquet struct {
	Rows   int64
	file   *os.File
	buf    *bufio.Writer
	writer *pqarrow.FileWriter
}

// A ParquetEncoder makes Parquet files, and holds the memory that they share. The zero ParquetEncoder uses zstd.
type ParquetEncoder struct{}

// Create creates a Parquet file, and its folder.
func (e *ParquetEncoder) Create(path string, schema *arrow.Schema) (*Parquet, error) {
	if err := os.MkdirAll(filepath.Dir(path), 0o777); err != nil {
		return nil, err
	}
	file, err := os.Create(path)
	if err != nil {
		return nil, err
	}
	options := []parquet.WriterProperty{parquet.WithCompression(compress.Codecs.Zstd), parquet.WithCompressionLevel(1), parquet.WithDataPageSize(4 << 20), parquet.WithDictionaryPageSizeLimit(16 << 20)}
	for _, f := range schema.Fields() {
		if f.Type.ID() == arrow.LARGE_STRING {
			options = append(options, parquet.WithStatsFor(f.Name, false))
		}
		if f.Name == "span_id" || strings.HasSuffix(f.Name, "_text") || f.Name == "raw_attributes_json" || f.Type.ID() == arrow.INT64 {
			options = append(options, parquet.WithDictionaryFor(f.Name, false))
		}
	}
	p := &Parquet{file: file, buf: bufio.NewWriterSize(file, 64<<10)}
	p.writer, err = pqarrow.NewFileWriter(schema, p.buf, parquet.NewWriterProperties(options...), pqarrow.NewArrowWriterProperties(pqarrow.WithStoreSchema()))
	if err != nil {
		return nil, cmp.Or(err, file.Close())
	}
	return p, nil
}

// Write writes a row group.
func (p *Parquet) Write(batch arrow.RecordBatch) error {
	p.Rows += batch.NumRows()
	return p.writer.Write(batch)
}

// Close finishes the file.
func (p *Parquet) Close() error { return cmp.Or(p.writer.Close(), p.buf.Flush(), p.file.Close()) }
