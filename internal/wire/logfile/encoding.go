package logfile

import (
	"bufio"
	"bytes"
	"compress/gzip"
	"errors"
	"fmt"
	"io"
	"unicode/utf8"

	"golang.org/x/text/encoding/charmap"
	"golang.org/x/text/encoding/unicode/utf32"
)

// decode undoes gzip, which rotated logs are in, and wide encodings.
func decode(log io.Reader) (io.Reader, error) {
	source, start, err := peek(log)
	if err == nil && bytes.HasPrefix(start, []byte("\x1f\x8b")) {
		if log, err = gzip.NewReader(source); err != nil {
			return nil, fmt.Errorf("unpacking it: %w", err)
		}
		source, start, err = peek(log)
	}
	switch {
	case err != nil:
		return nil, err
	case string(start) == "PK\x03\x04":
		return nil, errors.New("it is a zip archive or a spreadsheet; unpack it, or save it as text")
	case string(start) == "\xff\xfe\x00\x00", string(start) == "\x00\x00\xfe\xff":
		return utf32.UTF32(utf32.LittleEndian, utf32.UseBOM).NewDecoder().Reader(source), nil
	}
	return readMixed(source), nil
}

func peek(r io.Reader) (whole io.Reader, start []byte, err error) {
	buffered := bufio.NewReader(r)
	if start, err = buffered.Peek(4); errors.Is(err, io.EOF) {
		return bytes.NewReader(start), start, nil
	}
	return buffered, start, err
}

// toUTF8 gives a copy of one message. Each is decoded by itself, since several programs may write to one log.
func toUTF8(message []byte) (decoded []byte, legacy bool) {
	if utf8.Valid(message) {
		return bytes.Clone(message), false
	}
	decoded, _ = charmap.Windows1252.NewDecoder().Bytes(message) // every byte has a reading
	return decoded, true
}
