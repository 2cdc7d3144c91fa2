package seal

import (
	"crypto/ed25519"
	"crypto/hmac"
	"crypto/sha256"
	"crypto/x509"
	"encoding/base64"
	"encoding/json"
	"encoding/pem"
	"errors"
	"fmt"
)

var base64url = base64.RawURLEncoding.Strict()

// Signer holds the private key.
type Signer struct {
	key ed25519.PrivateKey
	kid string
}

// NewKeyFile returns a new Ed25519 key as PKCS #8 PEM.
func NewKeyFile() (string, error) {
	_, key, err := ed25519.GenerateKey(nil)
	if err != nil {
		return "", err
	}
	der, err := x509.MarshalPKCS8PrivateKey(key)
	return string(pem.EncodeToMemory(&pem.Block{Type: "PRIVATE KEY", Bytes: der})), err
}

// ParseSigner reads a key file.
func ParseSigner(file []byte) (*Signer, error) {
	if block, _ := pem.Decode(file); block != nil {
		parsed, _ := x509.ParsePKCS8PrivateKey(block.Bytes)
		if key, ok := parsed.(ed25519.PrivateKey); ok {
			return &Signer{key: key, kid: thumbprint(key.Public().(ed25519.PublicKey))}, nil
		}
	}
	return nil, errors.New("not an Ed25519 private key in PEM; make one with `annals keygen FILE`")
}

// Keyring returns the public half.
func (s *Signer) Keyring() Keyring { return Keyring{s.kid: s.key.Public().(ed25519.PublicKey)} }

// Derive returns a secret for another purpose, which tells nothing of the key.
func (s *Signer) Derive(purpose string) []byte {
	mac := hmac.New(sha256.New, s.key.Seed())
	mac.Write([]byte(purpose))
	return mac.Sum(nil)
}

const signatureMember = `,"signature":"`

// Sign returns a document as one line of JSON, with "kid" and "signature" as
// its last members. What is signed is the purpose, a line break, and the line
// without its signature.
func (s *Signer) Sign(purpose string, document any) ([]byte, error) {
	line, err := json.Marshal(document)
	if err != nil {
		return nil, err
	}
	line = fmt.Appendf(line[:len(line)-1], `,"kid":%q`, s.kid)
	signature := ed25519.Sign(s.key, signedBytes(purpose, line))
	return fmt.Appendf(line, `%s%s"}`, signatureMember, base64url.EncodeToString(signature)), nil
}

func signedBytes(purpose string, upToSignature []byte) []byte {
	return fmt.Appendf(nil, "%s\n%s}", purpose, upToSignature)
}

// KeyID returns the kid of its signatures, or "" for no Signer.
func (s *Signer) KeyID() string {
	if s == nil {
		return ""
	}
	return s.kid
}
