package jsonscan

// A Skimmer finds where a value ends, in text that arrives in parts. It follows only quotes and brackets, and leaves
// the grammar to a Scanner. The zero Skimmer is at the first byte of a value.
type Skimmer struct {
	depth    int
	inString bool
	escaped  bool // the part before ended in a backslash
	last     byte // the last byte outside strings that is not white space
	newLine  bool
}

// Feed reads the next part. It returns how many of its bytes belong to the value, and whether that ends there.
func (k *Skimmer) Feed(b []byte) (n int, done bool, err *Error) {
	for i := 0; i < len(b); i++ {
		if k.inString {
			if k.escaped {
				k.escaped = false
				continue
			}
			switch i += skipRun(b[i:]); {
			case i == len(b):
			case b[i] == '\\':
				k.escaped = true
			case b[i] == '\n':
				return i, false, &Error{i, "record ends in the middle of a string", true}
			case b[i] == '"':
				if k.inString = false; k.depth == 0 {
					return i + 1, true, nil
				}
			}
			continue
		}
		c := b[i]
		switch c {
		case ' ', '\t', '\r', '\n', ',', ']', '}':
			if k.depth == 0 {
				return i, true, nil // the end of a number or a keyword
			}
			if c <= ' ' {
				k.newLine = c == '\n'
				continue
			}
			if c != ',' {
				if k.depth--; k.depth == 0 {
					return i + 1, true, nil
				}
			}
		case '"':
			k.inString = true
		case '{', '[':
			if k.newLine && k.last != '[' && k.last != ',' && k.last != ':' {
				return max(i-1, 0), false, &Error{i, "record ends in the middle of its JSON", true}
			}
			if k.depth++; k.depth > MaxDepth {
				return i, false, &Error{i, tooDeep, false}
			}
		}
		k.last, k.newLine = c, false
	}
	return len(b), false, nil
}
