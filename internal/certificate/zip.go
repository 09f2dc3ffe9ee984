package certificate

import (
	"archive/zip"
	"encoding/binary"
	"errors"
	"fmt"
	"io/fs"
	"path"
	"slices"
	"strings"
)

const maxZipEntries = 1000

// zipped is a file of a zip, with its name as a path.
type zipped struct {
	name string
	file *zip.File
}

// readZip unpacks nothing. It refuses whatever another program could unpack differently from how it is read here.
func (b *bundle) readZip(name string, size int64) error {
	if size > maxBundle {
		b.fault("the zip is larger than %d MiB", maxBundle>>20)
		return nil
	}
	archive, err := zip.OpenReader(name)
	if errors.Is(err, zip.ErrFormat) {
		return errors.New("it is neither a folder nor a whole zip")
	} else if err != nil && !errors.Is(err, zip.ErrInsecurePath) { // listZip names such a path
		return err
	}
	defer archive.Close()
	files := b.listZip(archive.File)
	if len(b.faults) > 0 {
		return nil
	}
	top := topFolder(files)
	for _, f := range files {
		if f.file.Flags&1 != 0 {
			return fmt.Errorf("%s is encrypted: unpack the zip, and give its folder", f.name)
		}
		content, err := f.file.Open()
		if err != nil {
			return fmt.Errorf("%s: %w", f.name, err)
		}
		// The reader fails at the first byte beyond the size that the zip declares.
		if err := errors.Join(b.add(strings.TrimPrefix(f.name, top), content), content.Close()); err != nil {
			b.fault("%s was changed or damaged: %v", f.name, err)
		}
	}
	return nil
}

// listZip gives the files that belong to the bundle.
func (b *bundle) listZip(entries []*zip.File) (files []zipped) {
	if len(entries) > maxZipEntries {
		b.fault("the zip has more than %d entries", maxZipEntries)
		return nil
	}
	seen, room := map[string]bool{}, uint64(maxBundle)
	for _, f := range entries {
		if f.UncompressedSize64 > room {
			b.fault("the zip unpacks to more than %d MiB", maxBundle>>20)
			return nil
		}
		room -= f.UncompressedSize64
		// Windows PowerShell writes backslashes, and bsdtar starts with ./
		name, isFolder := strings.CutSuffix(strings.ReplaceAll(f.Name, `\`, "/"), "/")
		name = strings.TrimPrefix(name, "./")
		switch {
		case !fs.ValidPath(name) || len(name) > 1 && name[1] == ':':
			b.fault("the zip has the path %q, which may lead out of its folder", f.Name)
		case hasSecondName(f):
			b.fault("the zip gives %s a second name", name)
		case seen[strings.ToLower(name)]:
			b.fault("%s is in the zip twice", name)
		case f.Mode().Type()&^fs.ModeDir != 0 || (isFolder || f.Mode().IsDir()) && f.UncompressedSize64 > 0:
			b.notPlain(name)
		case !isFolder && !isFindersOwn(name):
			files = append(files, zipped{name, f})
		}
		seen[strings.ToLower(name)] = true
	}
	return files
}

// isFindersOwn knows the metadata that macOS puts into a zip.
func isFindersOwn(name string) bool {
	return path.Base(name) == ".DS_Store" || strings.HasPrefix(name, "__MACOSX/") && strings.HasPrefix(path.Base(name), "._")
}

// hasSecondName looks for Info-ZIP's Unicode Path field, by which some programs name a file, and others do not.
func hasSecondName(f *zip.File) bool {
	const unicodePath, header, beforeName = 0x7075, 4, 5
	for extra := f.Extra; len(extra) >= header; {
		end := min(len(extra), header+int(binary.LittleEndian.Uint16(extra[2:])))
		if binary.LittleEndian.Uint16(extra) == unicodePath && end > header+beforeName {
			// A name in a legacy code page has to be spelt again, so only the last part is compared.
			second := string(extra[header+beforeName : end])
			if !fs.ValidPath(strings.TrimSuffix(second, "/")) || path.Base(second) != path.Base(f.Name) || strings.Count(second, "/") != strings.Count(f.Name, "/") {
				return true
			}
		}
		extra = extra[end:]
	}
	return false
}

// topFolder gives the one folder that holds all the files, with its slash, or "".
func topFolder(files []zipped) string {
	if len(files) == 0 {
		return ""
	}
	top, _, _ := strings.Cut(files[0].name, "/")
	if slices.ContainsFunc(files, func(f zipped) bool { return !strings.HasPrefix(f.name, top+"/") }) {
		return ""
	}
	return top + "/"
}
