package text

import (
	"bytes"
	"encoding/asn1"
	"encoding/base64"
	"encoding/pem"
	"fmt"
	"os"
	"regexp"
	"strings"
)

var (
	pemLineEnd = regexp.MustCompile(`\r*\n|\r|(?:\\r)?\\n`)
	// pemStart leaves out a block that is commented out. A byte order mark is left by joining files.
	pemStart = regexp.MustCompile(`(?m)^[\s\x{a0}\x{feff}]*-----BEGIN ([^-\n]+)-----`)
)

// ReadPEM gives a file's PEM blocks in the one layout that encoding/pem reads, whatever their encoding, line ends and
// indentation. A damaged block is an error, where encoding/pem would pass over it in silence.
func ReadPEM(path string) ([]byte, error) {
	data, err := os.ReadFile(path)
	if err != nil {
		return nil, err
	}
	// The text around the blocks may be in any code page.
	if decoded, err := Decode(data); err == nil {
		data = decoded
	} else if IsUTF16(data) {
		return nil, fmt.Errorf("%s: %w; save the file as UTF-8", path, err)
	}
	data = pemLineEnd.ReplaceAll(data, []byte("\n"))
	var blocks []byte
	for rest := data; ; {
		at := pemStart.FindSubmatchIndex(rest)
		if at == nil {
			return blocks, nil
		}
		kind := string(rest[at[2]:at[3]])
		body, after, ended := bytes.Cut(rest[at[1]:], []byte("-----END "+kind+"-----"))
		block := pemBlock(kind, string(body))
		if !ended || block == nil {
			line := 1 + bytes.Count(data[:len(data)-len(rest)+at[2]], []byte("\n"))
			return nil, fmt.Errorf("%s: the %s that starts on line %d is cut short or damaged", path, Excerpt(kind), line)
		}
		blocks, rest = append(blocks, pem.EncodeToMemory(block)...), after
	}
}

// pemBlock reads what stands between BEGIN and END. It gives nil if that is damaged.
func pemBlock(kind, body string) *pem.Block {
	block := &pem.Block{Type: kind, Headers: map[string]string{}}
	var encoded strings.Builder
	for line := range strings.Lines(body) {
		if name, value, isHeader := strings.Cut(line, ":"); isHeader {
			block.Headers[strings.TrimSpace(name)] = strings.TrimSpace(value)
		} else {
			encoded.WriteString(strings.Join(strings.Fields(line), ""))
		}
	}
	var err error
	if block.Bytes, err = base64.StdEncoding.DecodeString(encoded.String()); err == nil && kind == "CERTIFICATE" {
		_, err = asn1.Unmarshal(block.Bytes, new(asn1.RawValue)) // base64 that has lost a whole line is still base64
	}
	if err != nil {
		return nil
	}
	return block
}
