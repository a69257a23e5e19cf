// Command render lets the Python tests hold templates and masks against transformers. It answers each line of JSON
// on standard input with one on standard output.
package main

import (
	"context"
	"encoding/json"
	"errors"
	"io"
	"log"
	"os"
	"time"

	"github.com/otela-prep/otela-prep/spec"
	"github.com/otela-prep/otela-prep/tokenize"
	"github.com/otela-prep/otela-prep/tokenize/internal/template"
)

// A request has either a Template and the Variables of each render, or a Tokenizer and what it is to encode.
type request struct {
	Template  string
	Variables []map[string]json.RawMessage
	Now       time.Time

	Tokenizer     string
	Options       tokenize.Options
	Conversations []spec.Conversation
	Texts         []string
}

type response struct {
	Error      string
	Renders    []render
	ToolsError string
	Results    []tokenize.Result // encoding/json writes each mask in base64
	Texts      [][]int32
}

type render struct {
	Text, Error string
	Unsupported bool
}

func main() {
	in, out := json.NewDecoder(os.Stdin), json.NewEncoder(os.Stdout)
	for {
		var req request
		if err := in.Decode(&req); errors.Is(err, io.EOF) {
			return
		} else if err != nil {
			log.Fatal(err)
		}
		answer := encode
		if req.Tokenizer == "" {
			answer = renderAll
		}
		res, err := answer(&req)
		if err != nil {
			res.Error = err.Error()
		}
		if err := out.Encode(res); err != nil {
			log.Fatal(err)
		}
	}
}

func renderAll(req *request) (res response, err error) {
	compiled, err := template.Compile(req.Template)
	if err != nil {
		return res, err
	}
	for _, variables := range req.Variables {
		renderer := compiled.NewRenderer(nil)
		for name, text := range variables {
			value, _ := template.ParseJSON(string(text))
			renderer.Set(name, value)
		}
		renderer.Begin(req.Now, 0, 0)
		text, err := renderer.Render(nil)
		if err != nil {
			res.Renders = append(res.Renders, render{Error: err.Error(), Unsupported: errors.Is(err, template.ErrUnsupported)})
		} else {
			res.Renders = append(res.Renders, render{Text: string(text)})
		}
	}
	return res, nil
}

func encode(req *request) (res response, err error) {
	t, err := tokenize.Load(context.Background(), req.Tokenizer, req.Options)
	if err != nil {
		return res, err
	}
	if err := t.CheckTools(); err != nil {
		res.ToolsError = err.Error()
	}
	encoder := t.NewEncoder()
	for i := range req.Conversations {
		result, err := encoder.Examples(&req.Conversations[i])
		if err != nil {
			return res, err
		}
		res.Results = append(res.Results, result)
	}
	for _, text := range req.Texts {
		ids, _ := encoder.Text([]int32{}, text)
		res.Texts = append(res.Texts, ids)
	}
	return res, nil
}
