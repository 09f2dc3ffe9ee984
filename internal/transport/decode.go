package transport

import (
	"bytes"
	"compress/flate"
	"compress/gzip"
	"compress/zlib"
	"fmt"
	"io"
	"net/http"
	"slices"
	"strings"
)

// maxCodings is the most Content-Encodings that are undone for one reply.
const maxCodings = 3

// decode undoes a body's Content-Encoding, and gives at most limit bytes. We ask for none, but some servers compress
// whatever is asked. It stops at a coding that it does not know.
func decode(body []byte, header http.Header, limit int) ([]byte, error) {
	codings := strings.FieldsFunc(strings.ToLower(strings.Join(header.Values("Content-Encoding"), ",")),
		func(c rune) bool { return c == ',' || c == ' ' || c == '\t' })
	for _, coding := range slices.Backward(codings[max(0, len(codings)-maxCodings):]) {
		if len(body) == 0 || len(body) >= limit {
			break
		}
		var (
			r   io.Reader
			err error
		)
		switch coding {
		case "identity":
			continue
		case "gzip", "x-gzip":
			r, err = gzip.NewReader(bytes.NewReader(body))
		case "deflate": // by the standard it is zlib, but some servers leave that wrapper off
			if r, err = zlib.NewReader(bytes.NewReader(body)); err != nil {
				r, err = flate.NewReader(bytes.NewReader(body)), nil
			}
		default:
			return body, nil
		}
		if err == nil {
			body, err = io.ReadAll(io.LimitReader(r, int64(limit)))
		}
		if err != nil {
			return body, fmt.Errorf("it is not whole %s data: %w", coding, err)
		}
	}
	return body, nil
}
