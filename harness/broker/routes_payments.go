package broker

import (
	"bytes"
	"cmp"
	"crypto/sha256"
	"crypto/subtle"
	"encoding/json"
	"errors"
	"fmt"
	"net/http"
	"strconv"

	"github.com/c2bspec/c2bspec/internal/c2b"
	"github.com/c2bspec/c2bspec/internal/text"
	"github.com/c2bspec/c2bspec/internal/transport"
	"github.com/c2bspec/c2bspec/internal/wire/daraja"
	"github.com/c2bspec/c2bspec/internal/wire/dialect"
)

const maxListed = 1000

func writeJSON(w http.ResponseWriter, status int, value any) {
	w.Header().Set("Content-Type", daraja.ContentType)
	w.WriteHeader(status)
	_ = json.NewEncoder(w).Encode(value) // only a lost client can fail it
}

func writeError(w http.ResponseWriter, status int, format string, args ...any) {
	writeJSON(w, status, map[string]string{"error": fmt.Sprintf(format, args...)})
}

// sameSecret compares in a time that tells nothing of either text, its length included.
func sameSecret(a, b string) bool {
	first, second := sha256.Sum256([]byte(a)), sha256.Sum256([]byte(b))
	return subtle.ConstantTimeCompare(first[:], second[:]) == 1
}

// guarded keeps out whoever lacks the token, and any web page. A page's request has an Origin or says that it is
// from a site; one that has rebound its own name to loopback still sends that name as the Host.
func (b *service) guarded(next http.HandlerFunc) http.HandlerFunc {
	return func(w http.ResponseWriter, r *http.Request) {
		switch token := b.config.Token; {
		case r.Header.Get("Origin") != "" || cmp.Or(r.Header.Get("Sec-Fetch-Site"), "none") != "none":
			writeError(w, http.StatusForbidden, "a web page may not use the payment routes")
		case token == "" && !transport.IsLoopback(r.Host):
			writeError(w, http.StatusForbidden, "without a token, the payment routes answer only to a loopback name")
		case token != "" && !sameSecret(r.Header.Get("Authorization"), "Bearer "+token):
			w.Header().Set("WWW-Authenticate", "Bearer")
			writeError(w, http.StatusUnauthorized, "send the Broker's token as `Authorization: Bearer TOKEN`")
		default:
			next(w, r)
		}
	}
}

// decodeObject reads one JSON object, and names the key of a value that has the wrong type.
func decodeObject(body []byte, into any, knownKeysOnly bool) error {
	body, err := text.Decode(body)
	if err != nil {
		return err
	}
	if err := json.Unmarshal(body, new(map[string]json.RawMessage)); err != nil || bytes.HasPrefix(bytes.TrimSpace(body), []byte("null")) {
		return errors.New("the body is not one JSON object")
	}
	decoder := json.NewDecoder(bytes.NewReader(body))
	if knownKeysOnly {
		decoder.DisallowUnknownFields()
	}
	err = decoder.Decode(into)
	if wrong, ok := errors.AsType[*json.UnmarshalTypeError](err); ok {
		return fmt.Errorf("%s has the wrong type: %s", wrong.Field, wrong.Value)
	}
	return err
}

func (b *service) readOrder(body []byte) (order, error) {
	var loose struct {
		ShortCode scalar `json:"short_code"`
		Amount    scalar `json:"amount"`
		Account   scalar `json:"account"`
		MSISDN    scalar `json:"msisdn"`
		order
	}
	if err := decodeObject(body, &loose, true); err != nil {
		return order{}, err
	}
	o := loose.order
	o.ShortCode, o.Account, o.MSISDN = string(loose.ShortCode), string(loose.Account), string(loose.MSISDN)
	err := o.complete(loose.Amount, b.config.Trouble)
	return o, err
}

func (b *service) postPayment(w http.ResponseWriter, r *http.Request) {
	if mediaType, _ := dialect.ContentType(r.Header); mediaType != daraja.ContentType {
		writeError(w, http.StatusUnsupportedMediaType, "send the payment with `Content-Type: application/json`")
		return
	}
	body, status, err := readBody(w, r)
	if err != nil {
		writeError(w, status, "%v", err)
		return
	}
	o, err := b.readOrder(body)
	if err != nil {
		writeError(w, http.StatusBadRequest, "%v", err)
		return
	}
	if !b.config.knows(o.ShortCode) {
		writeError(w, http.StatusNotFound, "the short code %s belongs to none of the Broker's accounts", o.ShortCode)
		return
	}
	transID, settled, err := b.start(o)
	if err != nil {
		writeError(w, http.StatusServiceUnavailable, "%v", err)
		return
	}
	<-settled
	switch p, err := fetch[payment](b.state, paymentsBucket, transID); {
	case err != nil:
		writeError(w, http.StatusInternalServerError, "%v", err)
	case p.Status == c2b.Authorized:
		writeError(w, http.StatusServiceUnavailable, "%s is still Authorized, as the Broker is stopping or cannot write its state", transID)
	default:
		writeJSON(w, http.StatusOK, p)
	}
}

func (b *service) getPayment(w http.ResponseWriter, r *http.Request) {
	switch p, err := fetch[payment](b.state, paymentsBucket, r.PathValue("id")); {
	case errors.Is(err, errNotFound):
		writeError(w, http.StatusNotFound, "there is no such payment")
	case err != nil:
		writeError(w, http.StatusInternalServerError, "%v", err)
	default:
		writeJSON(w, http.StatusOK, p)
	}
}

func (b *service) listPayments(w http.ResponseWriter, r *http.Request) {
	limit, badLimit := strconv.Atoi(cmp.Or(r.URL.Query().Get("limit"), "100"))
	offset, badOffset := strconv.Atoi(cmp.Or(r.URL.Query().Get("offset"), "0"))
	if badLimit != nil || badOffset != nil || limit < 1 || limit > maxListed || offset < 0 {
		writeError(w, http.StatusBadRequest, "limit is from 1 to %d, and offset is 0 or more", maxListed)
		return
	}
	if payments, err := b.state.latest(offset, limit); err != nil {
		writeError(w, http.StatusInternalServerError, "%v", err)
	} else {
		writeJSON(w, http.StatusOK, payments)
	}
}
