package yamlfile

import (
	"encoding/json"
	"errors"
	"reflect"

	"go.yaml.in/yaml/v3"
)

// Document is text that may also be written as a YAML mapping or list, which then stands for its JSON.
type Document string

func (s *Source) decodeDocument(node *yaml.Node, key string, v reflect.Value) error {
	value, err := s.plain(node, key, 0)
	if err != nil {
		return s.Errorf(key, "%v", err)
	}
	text, isText := value.(string)
	if !isText {
		encoded, _ := json.Marshal(value) // plain gives only what JSON has
		text = string(encoded)
	}
	v.SetString(text)
	return nil
}

// plain gives a node as the values of encoding/json, with the environment filled in.
func (s *Source) plain(node *yaml.Node, key string, depth int) (_ any, err error) {
	const maxDepth = 16
	switch {
	case depth > maxDepth || node.Kind == yaml.AliasNode:
		return nil, errors.New("it is nested too deep, or holds an alias")
	case node.Kind == yaml.ScalarNode && node.Tag != "!!str" && json.Valid([]byte(node.Value)):
		return json.RawMessage(node.Value), nil
	case node.Kind == yaml.ScalarNode:
		return s.expand(node, key)
	case node.Kind == yaml.MappingNode && len(node.Content) == 2 && node.Content[1].Tag == "!!null" && node.Content[1].Value == "":
		return "{" + node.Content[0].Value + "}", nil // YAML takes a bare placeholder for a mapping
	}
	values, members := make([]any, len(node.Content)), map[string]any{}
	for i, child := range node.Content {
		if values[i], err = s.plain(child, key, depth+1); err != nil {
			return nil, err
		}
		if node.Kind == yaml.MappingNode && i%2 == 1 {
			members[node.Content[i-1].Value] = values[i]
		}
	}
	if node.Kind == yaml.MappingNode {
		return members, nil
	}
	return values, nil
}
