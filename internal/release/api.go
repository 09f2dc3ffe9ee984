package release

import (
	"errors"
	"fmt"
	"go/types"
	"io/fs"
	"path/filepath"
	"reflect"
	"slices"
	"strings"

	"golang.org/x/tools/go/packages"
)

// API is what a module's public packages export.
type API struct {
	// Names has each exported name with its type, and every field and method that can be reached from one. A user
	// cannot name an internal type, so it is written as its shape, as in "internal(string)", and its members go by
	// the path to them, as in "reports.Report.Checks[].ID".
	Names []string
	// Tagged are those of Names that are fields with a json or yaml tag.
	Tagged []string
	// Leaks are the functions and methods of public packages whose signatures mention an internal type.
	Leaks []string

	module string
	alias  *types.Alias
}

// ReadAPI reads the module in a folder. An internal type may stand in a signature only under the name alias, which
// is written as "reports.Report".
func ReadAPI(dir, alias string) (*API, error) {
	patterns, err := publicFolders(dir)
	if err != nil {
		return nil, err
	}
	loaded, err := packages.Load(&packages.Config{Dir: dir, Mode: packages.NeedName | packages.NeedTypes | packages.NeedModule}, patterns...)
	if err != nil {
		return nil, err
	}
	a := new(API)
	var exported []types.Object
	for _, p := range loaded {
		if len(p.Errors) > 0 {
			return nil, fmt.Errorf("loading %s: %w", p.ID, p.Errors[0])
		}
		a.module = p.Module.Path
		for _, name := range p.Types.Scope().Names() {
			if object := p.Types.Scope().Lookup(name); object.Exported() && p.Name != "main" {
				exported = append(exported, object)
				if t, ok := object.Type().(*types.Alias); ok && t.Obj() == object && a.name(object) == alias {
					a.alias = t
				}
			}
		}
	}
	if len(exported) == 0 {
		return nil, errors.New(dir + " exports nothing")
	}
	for _, object := range exported {
		a.declare(object)
	}
	slices.Sort(a.Names)
	return a, nil
}

// publicFolders does the work of "./..." in this process, where `go test` sees which folders were read, and so does
// not answer from its cache when one has changed.
func publicFolders(dir string) (patterns []string, err error) {
	err = filepath.WalkDir(dir, func(path string, entry fs.DirEntry, err error) error {
		if err != nil {
			return err
		}
		name := entry.Name()
		if entry.IsDir() && path != dir && (strings.ContainsAny(name[:1], "._") || slices.Contains([]string{"internal", "testdata", "node_modules", "vendor"}, name)) {
			return fs.SkipDir
		}
		if modules, _ := filepath.Glob(filepath.Join(path, "go.mod")); path != dir && len(modules) > 0 {
			return fs.SkipDir
		}
		if strings.HasSuffix(name, ".go") && !strings.HasSuffix(name, "_test.go") {
			folder, err := filepath.Rel(dir, filepath.Dir(path))
			patterns = append(patterns, "./"+filepath.ToSlash(folder))
			return err
		}
		return nil
	})
	slices.Sort(patterns)
	return slices.Compact(patterns), err
}

func (a *API) add(path, what string) { a.Names = append(a.Names, "go "+path+" "+what) }

func (a *API) name(object types.Object) string { return a.qualify(object.Pkg()) + "." + object.Name() }

func (a *API) qualify(p *types.Package) string {
	if p.Path() == a.module {
		return p.Name()
	}
	return strings.TrimPrefix(p.Path(), a.module+"/")
}

func (a *API) internal(p *types.Package) bool {
	return p != nil && strings.HasPrefix(p.Path(), a.module+"/") && strings.Contains(p.Path()+"/", "/internal/")
}

// unnameable reports whether a user has no name for a type.
func (a *API) unnameable(t *types.Named) bool {
	return (a.internal(t.Obj().Pkg()) || t.Obj().Pkg() != nil && !t.Obj().Exported()) && !a.aliased(t)
}

func (a *API) aliased(t *types.Named) bool {
	if a.alias == nil {
		return false
	}
	target, ok := types.Unalias(a.alias).(*types.Named)
	return ok && t.Obj().Pkg() != nil && a.name(target.Obj()) == a.name(t.Obj())
}

func (a *API) declare(object types.Object) {
	path, t := a.name(object), object.Type()
	switch object := object.(type) {
	case *types.TypeName:
		if named, ok := types.Unalias(t).(*types.Named); object.IsAlias() && (!ok || !a.internal(named.Obj().Pkg())) {
			a.add(path, "type = "+a.write(t))
		} else {
			a.add(path, "type "+a.write(t.Underlying()))
		}
		a.members(path, t, nil)
		return
	case *types.Const:
		a.add(path, "const "+a.write(t)+" = "+object.Val().ExactString())
	case *types.Var:
		a.add(path, "var "+a.write(t))
	default:
		a.add(path, a.write(t))
	}
	a.noteLeak(path, object)
	a.follow(path, t, nil)
}

// members lists a type's fields and methods, the promoted ones too. The types that it lies within end a recursion.
func (a *API) members(path string, t types.Type, within []types.Type) {
	if slices.ContainsFunc(within, func(outer types.Type) bool { return types.Identical(outer, t) }) {
		return
	}
	within = append(slices.Clip(within), t)
	for _, field := range fields(t, t, nil) {
		a.add(path+"."+field.Name(), "field "+a.write(field.Type()))
		if field.tag.Get("json") != "" || field.tag.Get("yaml") != "" {
			a.Tagged = append(a.Tagged, a.Names[len(a.Names)-1])
		}
		a.noteLeak(path+"."+field.Name(), field.Var)
		if !field.Embedded() {
			a.follow(path+"."+field.Name(), field.Type(), within)
		}
	}
	byValue, all := types.NewMethodSet(t), types.NewMethodSet(types.NewPointer(t))
	if types.IsInterface(t) {
		all = byValue
	}
	for selection := range all.Methods() {
		if method := selection.Obj(); method.Exported() {
			kind := "method "
			if byValue.Lookup(method.Pkg(), method.Name()) == nil {
				kind = "pointer method "
			}
			a.add(path+"."+method.Name(), kind+a.write(method.Type()))
			a.noteLeak(path+"."+method.Name(), method)
			a.follow(path+"."+method.Name(), method.Type(), within)
		}
	}
	if _, isStruct := t.Underlying().(*types.Struct); !isStruct {
		a.follow(path, t.Underlying(), within)
	}
}

type field struct {
	*types.Var
	tag reflect.StructTag
}

// fields gives the exported fields of t that a selector on outer reaches, where t is outer or is embedded in it.
func fields(outer, t types.Type, seen []*types.Struct) (found []field) {
	if pointer, ok := t.Underlying().(*types.Pointer); ok {
		t = pointer.Elem()
	}
	s, ok := t.Underlying().(*types.Struct)
	if !ok || slices.Contains(seen, s) {
		return nil
	}
	for i := range s.NumFields() {
		f := s.Field(i)
		if reached, _, _ := types.LookupFieldOrMethod(outer, true, f.Pkg(), f.Name()); f.Exported() && reached == f {
			found = append(found, field{f, reflect.StructTag(s.Tag(i))})
		}
		if f.Embedded() {
			found = append(found, fields(outer, f.Type(), append(slices.Clip(seen), s))...)
		}
	}
	return found
}

// follow lists the members of the types in t that have no entry under a name of their own.
func (a *API) follow(path string, t types.Type, within []types.Type) {
	switch t := types.Unalias(t).(type) {
	case *types.Named:
		if a.unnameable(t) {
			a.members(path, t, within)
		}
	case *types.Struct:
		a.members(path, t, within)
	case *types.Pointer:
		a.follow(path, t.Elem(), within)
	case interface{ Elem() types.Type }:
		a.follow(path+"[]", t.Elem(), within)
	case *types.Signature:
		for result := range t.Results().Variables() {
			a.follow(path+"()", result.Type(), within)
		}
	}
}

// write gives a type without the names of parameters and of internal types, which may change.
func (a *API) write(t types.Type) string {
	switch t := types.Unalias(t).(type) {
	case *types.Named:
		if a.aliased(t) {
			return a.name(a.alias.Obj())
		}
		if _, basic := t.Underlying().(*types.Basic); a.unnameable(t) && basic {
			return "internal(" + t.Underlying().String() + ")"
		} else if a.unnameable(t) {
			return "internal(" + strings.ToLower(reflect.TypeOf(t.Underlying()).Elem().Name()) + ")"
		}
	case *types.Struct:
		return "struct"
	case *types.Pointer:
		return "*" + a.write(t.Elem())
	case *types.Slice:
		return "[]" + a.write(t.Elem())
	case *types.Map:
		return "map[" + a.write(t.Key()) + "]" + a.write(t.Elem())
	case *types.Signature:
		params, results := a.writeAll(t.Params()), strings.Join(a.writeAll(t.Results()), ", ")
		if t.Variadic() {
			params[len(params)-1] = "..." + strings.TrimPrefix(params[len(params)-1], "[]")
		}
		if t.Results().Len() > 1 {
			results = "(" + results + ")"
		}
		var generic string
		for p := range t.TypeParams().TypeParams() {
			generic += "[" + p.String() + " " + a.write(p.Constraint()) + "]"
		}
		return strings.TrimSpace("func" + generic + "(" + strings.Join(params, ", ") + ") " + results)
	}
	return types.TypeString(types.Unalias(t), a.qualify)
}

func (a *API) writeAll(tuple *types.Tuple) (written []string) {
	for v := range tuple.Variables() {
		written = append(written, a.write(v.Type()))
	}
	return written
}

func (a *API) noteLeak(path string, object types.Object) {
	signature, ok := object.Type().Underlying().(*types.Signature)
	if !ok || a.internal(object.Pkg()) {
		return
	}
	if name := a.leak(signature); name != "" {
		a.Leaks = append(a.Leaks, path+" mentions "+name)
	}
}

// leak names the first internal type that t mentions, or gives "".
func (a *API) leak(t types.Type) string {
	var parts []types.Type
	switch t := t.(type) {
	case *types.Alias:
		if t.Obj().Pkg() != nil && (a.alias == nil || a.name(t.Obj()) != a.name(a.alias.Obj())) {
			parts = append(parts, t.Rhs())
		}
	case *types.Named:
		if a.internal(t.Obj().Pkg()) {
			return a.name(t.Obj())
		}
		parts = slices.Collect(t.TypeArgs().Types())
	case *types.Map:
		parts = append(parts, t.Key(), t.Elem())
	case interface{ Elem() types.Type }:
		parts = append(parts, t.Elem())
	case *types.Signature:
		parts = append(parts, t.Params(), t.Results())
	case *types.Tuple:
		for v := range t.Variables() {
			parts = append(parts, v.Type())
		}
	case *types.Struct:
		for f := range t.Fields() {
			parts = append(parts, f.Type())
		}
	case *types.Interface:
		for method := range t.Methods() {
			parts = append(parts, method.Type())
		}
	}
	for _, part := range parts {
		if name := a.leak(part); name != "" {
			return name
		}
	}
	return ""
}
