package certificate

import (
	"crypto/ed25519"
	"crypto/sha256"
	"crypto/x509"
	"encoding/base64"
	"encoding/pem"
	"fmt"

	"github.com/c2bspec/c2bspec/internal/text"
)

// NewKeys gives a new pair as PEM, in the forms that OpenSSL reads.
func NewKeys() (private, public []byte, fingerprint string, err error) {
	publicKey, privateKey, err := ed25519.GenerateKey(nil)
	if err != nil {
		return nil, nil, "", err
	}
	if private, err = x509.MarshalPKCS8PrivateKey(privateKey); err == nil {
		public, err = x509.MarshalPKIXPublicKey(publicKey)
	}
	return pem.EncodeToMemory(&pem.Block{Type: "PRIVATE KEY", Bytes: private}),
		pem.EncodeToMemory(&pem.Block{Type: "PUBLIC KEY", Bytes: public}), fingerprintOf(publicKey), err
}

func fingerprintOf(key ed25519.PublicKey) string {
	sum := sha256.Sum256(key)
	return "SHA256:" + base64.RawStdEncoding.EncodeToString(sum[:])
}

// ReadPrivateKey reads a signer's PEM file.
func ReadPrivateKey(path string) (ed25519.PrivateKey, error) {
	return readKey[ed25519.PrivateKey](path, "private", x509.ParsePKCS8PrivateKey)
}

// ReadPublicKey reads the PEM file that a signer has published.
func ReadPublicKey(path string) (ed25519.PublicKey, error) {
	return readKey[ed25519.PublicKey](path, "public", x509.ParsePKIXPublicKey)
}

func readKey[K any](path, kind string, parse func([]byte) (any, error)) (key K, err error) {
	data, err := text.ReadPEM(path)
	if err != nil {
		return key, err
	}
	if block, _ := pem.Decode(data); block != nil {
		parsed, _ := parse(block.Bytes) // nor is a failure a K
		if key, ok := parsed.(K); ok {
			return key, nil
		}
	}
	return key, fmt.Errorf("%s is not an Ed25519 %s key in PEM, as `c2bspec keygen` writes", path, kind)
}
