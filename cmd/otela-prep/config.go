package main

import (
	"encoding/json"
	"errors"
	"fmt"
	"os"
	"slices"
	"strings"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"
	"go.yaml.in/yaml/v3"

	"github.com/otela-prep/otela-prep/internal/ingest"
	"github.com/otela-prep/otela-prep/internal/normalize"
	"github.com/otela-prep/otela-prep/internal/suggest"
)

// A config is what a --config file has that no flag can say.
type config struct {
	Inputs         []string
	Mapping        normalize.Mapping
	Columns        ingest.Columns
	Tags           map[string]string
	RedactPatterns map[string]string
}

// read reads a file. Its other keys set the flags that the command line did not. Since one file may serve several
// commands, a flag of the main job that this command lacks is passed over.
func (c *config) read(path string, cmd *cobra.Command) error {
	text, err := os.ReadFile(path)
	if err != nil {
		return fmt.Errorf("--config: %w", err)
	}
	var document yaml.Node
	if err := yaml.Unmarshal(text, &document); err != nil || len(document.Content) == 0 {
		return wrap(path, err)
	}
	top := document.Content[0]
	if top.Kind != yaml.MappingNode {
		return fmt.Errorf("%s:%d: expected keys and values", path, top.Line)
	}
	seen := map[string]bool{}
	for pair := range slices.Chunk(top.Content, 2) {
		key := strings.ReplaceAll(pair[0].Value, "_", "-")
		err := errors.New("the key is there twice")
		if !seen[key] {
			seen[key], err = true, c.set(key, pair[1], cmd)
		}
		if err != nil {
			return fmt.Errorf("%s:%d: %s: %w", path, pair[0].Line, pair[0].Value, err)
		}
	}
	return nil
}

func wrap(path string, err error) error {
	if err == nil {
		return nil
	}
	return fmt.Errorf("%s: %w", path, err)
}

func (c *config) set(key string, value *yaml.Node, cmd *cobra.Command) (err error) {
	switch key {
	case "inputs":
		c.Inputs, err = list(value)
		return err
	case "mapping", "spanMapping":
		return c.setMapping(value)
	case "columns":
		if err := value.Decode(&c.Columns); err != nil {
			return err
		}
		return c.Columns.Check()
	case "tags":
		return value.Decode(&c.Tags)
	case "redact-patterns":
		return value.Decode(&c.RedactPatterns)
	}
	flag := cmd.Flags().Lookup(key)
	if flag == nil && cmd.Root().Flags().Lookup(key) == nil || key == "config" || key == "help" || key == "version" {
		names := append(flagNames(cmd.Root().Flags()), "inputs", "mapping", "columns", "tags", "redact-patterns")
		return fmt.Errorf("there is no such key; did you mean %q?", strings.ReplaceAll(suggest.Nearest(key, names), "-", "_"))
	}
	// The main job's --format and --out are not those of another command.
	if flag == nil || flag.Changed || cmd.Flags().Lookup("tokenizer") == nil && (key == "format" || key == "out") {
		return nil
	}
	return setFlag(flag, value)
}

func (c *config) setMapping(value *yaml.Node) error {
	var fields map[string]yaml.Node
	err := value.Decode(&fields)
	if c.Mapping == nil {
		c.Mapping = normalize.Mapping{}
	}
	for field, keys := range fields {
		if c.Mapping[field], err = list(&keys); err != nil {
			return err
		}
	}
	return errors.Join(err, c.Mapping.Check())
}

// list reads a list of strings, or just one.
func list(value *yaml.Node) (items []string, err error) {
	if value.Kind == yaml.ScalarNode {
		return []string{value.Value}, nil
	}
	items = []string{}
	return items, value.Decode(&items)
}

func setFlag(flag *pflag.Flag, value *yaml.Node) error {
	if value.Kind == yaml.AliasNode {
		value = value.Alias
	}
	flag.Changed = true
	slice, isSlice := flag.Value.(pflag.SliceValue)
	switch {
	case value.Tag == "!!null":
		flag.Changed = false
		return nil
	case value.Kind == yaml.ScalarNode && flag.Value.Type() == "bool":
		var on bool
		if err := value.Decode(&on); err != nil {
			return errors.New("expected true or false")
		}
		return flag.Value.Set(fmt.Sprint(on))
	case value.Kind == yaml.ScalarNode:
		if err := flag.Value.Set(value.Value); err != nil {
			return fmt.Errorf("%q is not a valid %s", value.Value, flag.Value.Type())
		}
		return nil
	case value.Kind == yaml.SequenceNode && isSlice:
		items, err := list(value)
		return errors.Join(err, slice.Replace(items))
	case value.Kind == yaml.MappingNode && flag.Name == "template-var":
		var variables map[string]any
		err := value.Decode(&variables)
		for name, v := range variables {
			text, marshalErr := json.Marshal(v)
			err = errors.Join(err, marshalErr, flag.Value.Set(name+"="+string(text)))
		}
		return err
	}
	return fmt.Errorf("expected one %s", flag.Value.Type())
}
