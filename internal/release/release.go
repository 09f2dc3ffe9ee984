// Package release lists what users can depend on, an entry a line, so that a test can hold later releases to it.
// An entry says only what a user can see: moving or renaming something internal changes none.
//
// Only tests import it. The guard is in cmd/c2bspec/release_test.go.
package release

import (
	"encoding"
	"reflect"
	"slices"
	"strings"
	"time"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"
)

// Missing gives the entries of want that are not in have.
func Missing(want, have []string) []string {
	return slices.DeleteFunc(slices.Clone(want), func(entry string) bool { return slices.Contains(have, entry) })
}

// Commands lists a command and those below it, with every flag that each takes. A shorthand is an entry of its
// own, so that a flag may gain one.
func Commands(cmd *cobra.Command) []string {
	cmd.InitDefaultHelpFlag()
	cmd.InitDefaultVersionFlag()
	if !cmd.HasParent() {
		cmd.InitDefaultHelpCmd()
		cmd.InitDefaultCompletionCmd()
	}
	path := cmd.CommandPath()
	entries := []string{"command " + path}
	add := func(f *pflag.Flag) {
		entries = append(entries, "flag "+path+" --"+f.Name+" "+f.Value.Type())
		if f.Shorthand != "" {
			entries = append(entries, "flag "+path+" --"+f.Name+" is also -"+f.Shorthand)
		}
	}
	cmd.LocalFlags().VisitAll(add)
	cmd.InheritedFlags().VisitAll(add)
	for _, sub := range cmd.Commands() {
		entries = append(entries, Commands(sub)...)
	}
	return entries
}

// Keys lists the keys of a YAML file that is read into a T, each with the kind of its value.
func Keys[T any](file string) []string {
	return document{tag: "yaml", prefix: "key " + file + " "}.list("", reflect.TypeFor[T](), nil)
}

// Fields lists the fields of a JSON file that is written from a T, each with the kind of its value. That a field is
// never left out is an entry of its own, so that an optional one may become so.
func Fields[T any](file string) []string {
	return document{tag: "json", prefix: "field " + file + " "}.list("", reflect.TypeFor[T](), nil)
}

type document struct{ tag, prefix string }

// list gives the entries of the value at a path. The types that it lies within end a recursion.
func (d document) list(path string, t reflect.Type, within []reflect.Type) (entries []string) {
	if t.Kind() == reflect.Pointer {
		return d.list(path, t.Elem(), within)
	}
	if kind := scalar(t); kind != "" {
		return []string{d.prefix + path + " " + kind}
	}
	if slices.Contains(within, t) {
		return []string{d.prefix + path + " recursive"}
	}
	within = append(slices.Clip(within), t)
	switch t.Kind() {
	case reflect.Slice, reflect.Array:
		return d.list(path+"[]", t.Elem(), within)
	case reflect.Map:
		return d.list(path+".*", t.Elem(), within)
	}
	for field := range t.Fields() {
		name, options, _ := strings.Cut(field.Tag.Get(d.tag), ",")
		switch {
		case name == "" && field.Anonymous && (d.tag == "json" || options == "inline"):
			entries = append(entries, d.list(path, field.Type, within)...)
			continue
		case name == "-" || !field.IsExported() || name == "" && d.tag == "yaml":
			continue
		case name == "":
			name = field.Name
		}
		key := strings.TrimPrefix(path+"."+name, ".")
		if strings.Contains(options, "string") {
			entries = append(entries, d.prefix+key+" string")
		} else {
			entries = append(entries, d.list(key, field.Type, within)...)
		}
		if d.tag == "json" && !strings.Contains(options, "omit") {
			entries = append(entries, d.prefix+key+" is always there")
		}
	}
	return entries
}

// scalar gives the kind of a type that is written as one value, and "" for any other.
func scalar(t reflect.Type) string {
	switch zero := reflect.Zero(t); {
	case t == reflect.TypeFor[time.Duration]():
		return "duration"
	case reflect.PointerTo(t).Implements(reflect.TypeFor[encoding.TextUnmarshaler]()):
		return "string"
	case t.Kind() == reflect.Slice && t.Elem().Kind() == reflect.Uint8:
		return "base64"
	case zero.CanInt() || zero.CanUint():
		return "integer"
	case zero.CanFloat():
		return "number"
	case slices.Contains([]reflect.Kind{reflect.Struct, reflect.Slice, reflect.Array, reflect.Map}, t.Kind()):
		return ""
	}
	return t.Kind().String()
}
