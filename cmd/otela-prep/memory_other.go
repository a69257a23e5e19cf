//go:build !linux

package main

import "math"

func allowedMemory() int64 { return math.MaxInt64 }
