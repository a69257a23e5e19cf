//go:build !unix

package ingest

import "os"

func statusTime(*os.File) int64 { return 0 }
