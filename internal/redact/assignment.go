package redact

import "strings"

// longValue is the length from which an unquoted value that is no secret is not searched for further names. Reading
// it again for each name inside it would take quadratic time.
const longValue = 256

// A link is how a name is tied to its value, which says how likely a bare word there is a literal and not code.
type link uint8

const (
	noLink  link = iota
	setting      // NAME=value, --name value, ?name=value, <name>value<: a literal
	mapping      // name: value, in YAML, a header or code
	binding      // name = value or name=value, in an INI file or code
	mention      // "name is value" or ("name", "value"): often no value at all
)

// findAssignment looks at the name around s[i] and the value after it, and returns where to resume.
func (r *Redactor) findAssignment(s string, i int) int {
	end := skip(s, i, nameChar)
	start := skipBack(s, i, nameChar, maxName)
	how, v := readLink(s, start, end)
	if how == noLink {
		return end
	}
	name := s[start:end]
	k := r.kindOf(name)
	switch before := at(s, start-1); {
	case (before == '?' || before == '&') && oneOf(name, "key", "sig"):
		k = token
	case before == ' ' && (k == key || k == token):
		k = kindOf(s[skipBack(s, start-1, letter, maxName):end]) // "API key", "access token"
	}
	if k == plain || k == phone {
		return end
	}
	if from, to, ok := readQuoted(s, v); ok {
		if value := s[from:to]; !mentionsOnly(name, value) && (how != mention || !is(s, end, quote) || looksRandom(value[schemeLength(value):])) {
			r.judge(s, from, to, k)
		}
		return end
	}
	v += min(skip(s, v, quote)-v, 1) // the text was cut before the closing quote
	from := v
	if k != password {
		from += schemeLength(s[v:min(len(s), v+maxName)])
	}
	to := bareEnd(s, from, k)
	if (from > v || isLiteral(s, start, from, to, how, k)) && r.judge(s, v, to, k) {
		if q := strings.TrimRight(s[end:v], ": "); how == mapping && strings.HasSuffix(q, `"`) && scalarEnd(s, v) == to {
			r.found[len(r.found)-1].quote = strings.Clone(q) // a number in JSON that stands in other text
		}
		return to
	}
	if to-v > longValue {
		return to
	}
	return end
}

// mentionsOnly reports whether value merely repeats the name, as in API_KEY_HEADER = "api_key_header".
func mentionsOnly(name, value string) bool {
	return len(value) <= len(name) && strings.EqualFold(name[len(name)-len(value):], value)
}

// readLink reads what follows the name s[start:end], and returns where the value starts.
func readLink(s string, start, end int) (link, int) {
	i := afterQuote(s, end)
	quoted := i > end
	if quoted && at(s, i) == ']' {
		i++
	} else if hasAt(s, i, "**") {
		i += 2 // Markdown
	}
	j := skip(s, i, blank)
	flag := at(s, start) == '-' && at(s, start+1) == '-'
	switch c, next := at(s, j), at(s, j+1); {
	case c == ':' && next == '=', c == '=' && next == '>':
		return binding, skip(s, j+2, blank)
	case c == '=' && next != '=':
		before := at(s, start-1)
		if j == end && (flag || before == '?' || before == '&' || before == ';' || isEnvName(s[start:end]) || startsLine(s, start)) {
			return setting, j + 1
		}
		return binding, skip(s, j+1, blank)
	case c == ':' && next != ':':
		v := skip(s, j+1+2*boolInt(hasAt(s, j+1, "** ")), blank)
		if t := skip(s, v, wordChar); t > v && hasAt(s, t, " = ") {
			return binding, t + 3 // name: type = value
		}
		return mapping, v
	case c == '>' && j == end && at(s, start-1) == '<':
		return setting, j + 1
	case flag && !quoted && j > i && c != '-' && classesIn(s[j:skip(s, j, nameChar)])&(lower|digit|quote) != 0, flag && !quoted && is(s, j, quote):
		return binding, j
	case j > i && hasAt(s, j, "is") && (at(s, j+2) == ' ' || at(s, j+2) == ':'):
		return mention, skip(s, j+3, blank)
	case j > i && c == '\'' && s[start:end] == "PASSWORD":
		return binding, j // SQL
	}
	// name: API_KEY, and value: on the next line or in the next field.
	if v := afterQuote(s, skip(s, j+boolInt(at(s, j) == ','), space)); hasAt(s, v, "value") {
		if v = afterQuote(s, v+len("value")); at(s, v) == ':' || at(s, v) == '=' {
			return mapping, skip(s, v+1, blank)
		}
	}
	if v := skip(s, j+1, blank); quoted && at(s, j) == ',' && afterQuote(s, v) > v {
		if flag {
			return binding, v
		}
		return mention, v
	}
	return noLink, 0
}

func startsLine(s string, i int) bool { return i == 0 || s[i-1] == '\n' || afterEscape(s, i) }

// afterQuote returns the end of the quote at i with the backslashes that escape it, or i if there is none.
func afterQuote(s string, i int) int {
	j := i
	for at(s, j) == '\\' && j-i < 1<<maxEscapeLevels {
		j++
	}
	if is(s, j, quote) {
		return j + 1
	}
	return i
}

// readQuoted returns the content of the string literal at i, which may itself be escaped.
func readQuoted(s string, i int) (start, end int, ok bool) {
	if c := at(s, i); (c == 'b' || c == 'r' || c == 'u') && is(s, i+1, quote) {
		i++
	} else if hasAt(s, i, "secretstr(") {
		i += len("secretstr(")
	}
	if start = afterQuote(s, i); start == i {
		return 0, 0, false
	}
	// In prompt("Password: "), the quote closes a string and opens none.
	if c := at(s, start); c == ' ' || (c == ')' || c == ',' || c == ';' || c == '+') && !is(s, start+1, alnum) {
		return start, start, true
	}
	// With n backslashes on the opening quote, a backslash of the content is written as 2(n+1).
	n := start - i - 1
	for end = start; end < len(s) && s[end] != '\n'; end++ {
		if s[end] == s[start-1] && backslashesBefore(s, end)%(2*n+2) == n {
			if is(s, end+1, alnum) {
				return start, start, true
			}
			return start, end - n, true
		}
	}
	return 0, 0, false
}

// bareEnd returns the end of the unquoted value at i.
func bareEnd(s string, i int, k kind) int {
	end := i
	for ; end < len(s); end++ {
		c := s[end]
		if c == ' ' && k == cookie && at(s, end-1) == ';' {
			continue
		}
		if c <= ' ' || c >= 0x80 && k != password || c == '\\' || is(s, end, quote) || c == '<' && at(s, end+1) == '/' {
			break
		}
		if k == cookie || c != ',' && c != ';' && c != '&' {
			continue
		}
		// A password may hold these, unless the next setting follows.
		if next := skip(s, end+1, nameChar); k != password || at(s, next) == '=' || c == ';' && hasAt(s, next, " id=") {
			break
		}
	}
	for end > i && strings.IndexByte(",;.:)}]>", s[end-1]) >= 0 && !hasAt(s, end-3, "...") {
		end--
	}
	return end
}

// isLiteral reports whether the unquoted s[from:to], after a name that begins at start, is data and not code.
func isLiteral(s string, start, from, to int, how link, k kind) bool {
	v := s[from:to]
	if len(v) < 4 || strings.IndexByte("<[{(%", v[0]) >= 0 && (k != password || strings.IndexByte(")}]>", at(s, to)) >= 0) {
		return false
	}
	if k == cookie {
		return true
	}
	body := strings.TrimLeft(v, "*&!:@")
	head := skip(body, 0, wordChar|dot)
	has := classesIn(v)
	isCall := at(body, head) == '(' || at(body, head) == '[' || at(body, head) == '<' || at(body, head) == '{' || hasAt(body, head, "->") || hasAt(body, head, "::")
	if isCall && !(k == password && how != mention && has&digit != 0 && isScrambled(v) && !is(s, to, quote) && at(s, to) != ')') {
		return false
	}
	isName := head == len(body) && !is(body, 0, digit)
	if isName && (strings.Contains(v, ".") || has&underscore != 0 && how != setting) && !isScrambled(v) && !(hasRandomPart(v) && countOf(v, digit) >= 4) {
		return k == password && has&digit != 0 && how != binding && !strings.Contains(v, ".")
	}
	if how == setting {
		return !isName || has&digit != 0 || at(s, to) != ',' && at(s, to) != ')'
	}
	if hasRandomPart(v) {
		return true
	}
	if how == mention && k != password || len(v) < 6 || oneOf(strings.TrimRight(v, "0123456789"), "uint", "float", "password", "passwd", "secret", "token", "sha", "base") {
		return false
	}
	if has&digit != 0 || k == password && !isName && how != mention && strings.ContainsAny(v, "!@#$%^") {
		return true
	}
	// A word is data only as the whole of a YAML line, or after a flag.
	if at(s, start) == '-' {
		return has&dash != 0 || !is(s, to+1, letter)
	}
	return how == mapping && all(v, lower|dash) && (to == len(s) || is(s, to, newline)) &&
		startsLine(s, skipBack(s, start, blank, maxName)) && !mentions(v, "pass", "key", "token")
}
