package seal

import (
	"bytes"
	"crypto/ed25519"
	"crypto/sha256"
	"encoding/json"
	"errors"
	"fmt"
	"maps"
	"slices"
)

// The ways in which Verify fails. An unknown key may be a forger's, or one
// that the checker was not given.
var (
	ErrUnknownKey   = errors.New("it is signed by a key that is not among those given")
	ErrBadSignature = errors.New("its signature does not match")
)

// Keyring holds public keys by their kid. In JSON it is a JWKS.
type Keyring map[string]ed25519.PublicKey

type jwks struct {
	Keys []jwk `json:"keys"`
}

type jwk struct {
	Type      string `json:"kty"`
	Curve     string `json:"crv"`
	X         string `json:"x"`
	KID       string `json:"kid"`
	Algorithm string `json:"alg"`
	Use       string `json:"use"`
}

// thumbprint is a key's kid, by RFC 7638.
func thumbprint(key ed25519.PublicKey) string {
	sum := sha256.Sum256(fmt.Appendf(nil, `{"crv":"Ed25519","kty":"OKP","x":%q}`, base64url.EncodeToString(key)))
	return base64url.EncodeToString(sum[:])
}

// ParseKeyring reads the Ed25519 keys of a JWKS.
func ParseKeyring(file []byte) (Keyring, error) {
	var set jwks
	err := json.Unmarshal(bytes.TrimPrefix(file, []byte("\uFEFF")), &set)
	keys := Keyring{}
	for _, key := range set.Keys {
		if x, err := base64url.DecodeString(key.X); err == nil && key.Curve == "Ed25519" && len(x) == ed25519.PublicKeySize {
			keys[thumbprint(x)] = x
		}
	}
	if err != nil || len(keys) == 0 {
		return nil, errors.New("not a JWKS with an Ed25519 key; save one from GET /audit/keys")
	}
	return keys, nil
}

// MarshalJSON writes a JWKS.
func (k Keyring) MarshalJSON() ([]byte, error) {
	set := jwks{Keys: []jwk{}}
	for _, kid := range slices.Sorted(maps.Keys(k)) {
		set.Keys = append(set.Keys, jwk{"OKP", "Ed25519", base64url.EncodeToString(k[kid]), kid, "EdDSA", "sig"})
	}
	return json.Marshal(set)
}

// Verify checks a line that Signer.Sign wrote.
func (k Keyring) Verify(purpose string, line []byte) error {
	const kidMember = `,"kid":"`
	body, closed := bytes.CutSuffix(line, []byte(`"}`))
	signatureAt, kidAt := bytes.LastIndex(body, []byte(signatureMember)), bytes.LastIndex(body, []byte(kidMember))
	if !closed || kidAt < 0 || signatureAt <= kidAt+len(kidMember) {
		return ErrBadSignature
	}
	kid := string(body[kidAt+len(kidMember) : signatureAt-1])
	key, known := k[kid]
	if !known {
		return fmt.Errorf("%w (kid %.60q)", ErrUnknownKey, kid)
	}
	signature, err := base64url.DecodeString(string(body[signatureAt+len(signatureMember):]))
	if err != nil || !ed25519.Verify(key, signedBytes(purpose, body[:signatureAt]), signature) {
		return ErrBadSignature
	}
	return nil
}
