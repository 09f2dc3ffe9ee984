package target

import (
	"crypto/x509"
	"errors"
	"fmt"
	"net"
	"time"
)

// certificateAdvice says what is wrong with a server's certificate, or gives "".
func certificateAdvice(err error) string {
	if wrong, ok := errors.AsType[x509.HostnameError](err); ok {
		if len(wrong.Certificate.DNSNames)+len(wrong.Certificate.IPAddresses) > 0 {
			return "The server's certificate is for another name. Use that name in the URL, or set tls.server_name."
		}
		kind := "DNS"
		if net.ParseIP(wrong.Host) != nil {
			kind = "IP"
		}
		return fmt.Sprintf("The server's certificate has no subjectAltName, and its Common Name does not count. "+
			"Make it again, adding to `openssl req`: `-addext subjectAltName=%s:%s`", kind, wrong.Host)
	}
	invalid, ok := errors.AsType[x509.CertificateInvalidError](err)
	switch {
	case !ok:
		return ""
	case invalid.Reason != x509.Expired:
		return "The server's certificate is not valid for a server."
	case time.Now().After(invalid.Cert.NotAfter):
		return "The server's certificate expired on " + invalid.Cert.NotAfter.Format(time.DateOnly) + ". Renew it."
	}
	return "The server's certificate is not valid until " + invalid.Cert.NotBefore.Format(time.DateTime) + " UTC. Check both clocks."
}

// expiredCertificate says that our own certificate has expired, which a server only answers by shutting us out.
func (t *Target) expiredCertificate() string {
	if !t.hasCertificate() {
		return ""
	}
	if own, _ := t.Client.TLS.GetClientCertificate(nil); time.Now().After(own.Leaf.NotAfter) { // the config's gives the one that it has loaded
		return "The client certificate in tls.cert expired on " + own.Leaf.NotAfter.Format(time.DateOnly) + ". Renew it."
	}
	return ""
}
