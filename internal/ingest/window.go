package ingest

import (
	"bytes"
	"errors"
	"io"
)

// A window is a reader that can look ahead by any amount, and knows its place.
type window struct {
	Place
	r   io.Reader
	buf []byte
	pos int
	err error
}

// peek returns the next n bytes, or fewer if the input ends. They are good until the next peek.
func (w *window) peek(n int) []byte {
	for len(w.buf)-w.pos < n && w.err == nil {
		if len(w.buf) == cap(w.buf) {
			held, buf := w.buf[w.pos:], w.buf[:0]
			if len(held) >= cap(buf)/2 {
				buf = make([]byte, 0, max(64<<10, min(4*cap(buf), 2*n, n+largeRecord), cap(buf)))
			}
			w.buf, w.pos = append(buf, held...), 0
		}
		// Reading little more than was asked for keeps the bytes in the cache until they are used.
		end := min(cap(w.buf), w.pos+n+64<<10)
		var read int
		read, w.err = w.r.Read(w.buf[len(w.buf):end])
		w.buf = w.buf[:len(w.buf)+read]
	}
	return w.buf[w.pos:min(len(w.buf), w.pos+n)]
}

// advance steps over n bytes that peek returned.
func (w *window) advance(n int) {
	if w.Line > 0 {
		w.Line += bytes.Count(w.buf[w.pos:w.pos+n], []byte{'\n'})
	}
	w.skip(n)
}

// skip is advance without counting lines.
func (w *window) skip(n int) {
	w.Offset += int64(n)
	if w.pos += n; w.pos == len(w.buf) {
		w.buf, w.pos = w.buf[:0], 0
	}
}

// Read reads on from the window's place.
func (w *window) Read(p []byte) (int, error) {
	n := copy(p, w.peek(min(len(p), max(1, len(w.buf)-w.pos))))
	w.advance(n)
	if n == 0 && len(p) > 0 {
		return 0, w.err
	}
	return n, nil
}

// failure returns the error that ended the input, unless that was just its end.
func (w *window) failure() error {
	if errors.Is(w.err, io.EOF) {
		return nil
	}
	return w.err
}
