package template

import _ "embed"

// ChatML is the source of the built-in template. It renders tools, tool calls, their results and reasoning.
//
//go:embed chatml.jinja
var ChatML string
