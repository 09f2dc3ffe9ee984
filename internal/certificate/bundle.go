package certificate

import (
	"bytes"
	"crypto/sha256"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"

	"golang.org/x/text/transform"
)

// maxBundle is far above any real bundle, which has a few megabytes. It bounds a zip, and each file that is kept in memory.
const maxBundle = 128 << 20

// bundle is what was found in a folder or a zip. Each file is read once, so what is parsed is what was hashed.
type bundle struct {
	// digests has the SHA-256 of each file but the certificate and its signature.
	digests map[string]string
	// withLF has the SHA-256 that each of those would have with LF in place of CRLF. It serves only to explain a change.
	withLF map[string]string
	// contents has those two, and the report.
	contents map[string][]byte
	// faults are what no bundle may have, whoever signed it.
	faults []string
}

func readBundle(path string) (*bundle, error) {
	b := &bundle{digests: map[string]string{}, withLF: map[string]string{}, contents: map[string][]byte{}}
	info, err := os.Stat(path)
	switch {
	case err != nil:
	case info.IsDir():
		err = b.readFolder(os.DirFS(path))
	case info.Mode().IsRegular():
		err = b.readZip(path, info.Size())
	default:
		err = errors.New("it is neither a folder nor a zip")
	}
	if err != nil {
		return nil, fmt.Errorf("reading the bundle %s: %w", path, err)
	}
	return b, nil
}

func (b *bundle) fault(format string, args ...any) {
	b.faults = append(b.faults, fmt.Sprintf(format, args...))
}

// notPlain refuses a link, which could show one reader what it does not show the next, and a pipe or a device.
func (b *bundle) notPlain(name string) {
	b.fault("%s was changed or added: it is a link, or otherwise no plain file", name)
}

func (b *bundle) readFolder(root fs.FS) error {
	return fs.WalkDir(root, ".", func(name string, entry fs.DirEntry, err error) error {
		if err != nil || entry.IsDir() {
			return err
		}
		if !entry.Type().IsRegular() {
			b.notPlain(name)
			return nil
		}
		file, err := root.Open(name)
		if err != nil {
			return err
		}
		defer file.Close()
		return b.add(name, file)
	})
}

func (b *bundle) add(name string, file io.Reader) error {
	signing := name == certificateFile || name == signatureFile
	if signing || name == reportFile {
		data, err := io.ReadAll(io.LimitReader(file, maxBundle+1))
		if err != nil {
			return err
		}
		if len(data) > maxBundle {
			b.fault("%s is larger than %d MiB", name, maxBundle>>20)
		}
		b.contents[name], file = data, bytes.NewReader(data)
	}
	if signing {
		return nil
	}
	sum, sumWithLF := sha256.New(), sha256.New()
	_, err := io.Copy(sumWithLF, transform.NewReader(io.TeeReader(file, sum), toLF{}))
	b.digests[name], b.withLF[name] = fmt.Sprintf("%x", sum.Sum(nil)), fmt.Sprintf("%x", sumWithLF.Sum(nil))
	return err
}

// toLF turns each CRLF into LF.
type toLF struct{ transform.NopResetter }

func (toLF) Transform(dst, src []byte, atEOF bool) (written, read int, err error) {
	for ; read < len(src); read++ {
		switch last := read == len(src)-1; {
		case written == len(dst):
			return written, read, transform.ErrShortDst
		case src[read] == '\r' && last && !atEOF:
			return written, read, transform.ErrShortSrc
		case src[read] != '\r' || last || src[read+1] != '\n':
			dst[written] = src[read]
			written++
		}
	}
	return written, read, nil
}
