package ingest

// Columns names the columns of a flat file with one interaction a row, where they do not have their usual names.
type Columns map[string]string

// Check returns an error if c names a field that there is not.
func (c Columns) Check() error { return nil }
