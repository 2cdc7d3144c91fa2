// Package seal holds the signed, chained Merkle roots that make a change to a
// stored event evident. It knows nothing of storage.
package seal

import (
	"bytes"
	"crypto/sha256"
	"encoding/hex"
	"encoding/json"
	"fmt"

	"github.com/annals-io/annals/internal/event"
	"github.com/annals-io/annals/internal/tenant"
	"github.com/annals-io/annals/internal/tenant/position"
	"github.com/annals-io/annals/internal/tenant/retention"
)

const (
	// Version names this format of seal, and the export line that it covers.
	Version = event.LineVersion
	// ErasingVersion is the version of a seal with Erased, which a checker must not pass over.
	ErasingVersion = 2

	// purpose keeps a signature on a seal from being used as any other.
	purpose = "annals-seal"
)

// Seal covers a tenant's events with a position above After, up to Through.
type Seal struct {
	Version int       `json:"version"`
	Tenant  tenant.ID `json:"tenantId"`
	// Number counts from 1. Previous is the Hash of the seal before, or empty.
	Number   uint64            `json:"number"`
	Previous string            `json:"previous"`
	After    position.Position `json:"after"`
	Through  position.Position `json:"through"`
	SealedAt event.Time        `json:"sealedAt"`
	// Days stand apart so that they can expire one by one.
	Days []Day `json:"days"`
	// Policy is the retention from here on. It says what may be missing.
	Policy tenant.Policy `json:"policy"`
	// Resumed is set on the first seal after the chain was found cut short.
	Resumed *Resumption `json:"resumed,omitempty"`
	// Erased is set on the seal that accounts for a pass of erasures.
	Erased *Pass `json:"erased,omitempty"`
}

// Day covers a seal's events with one UTC date, ordered by createdAt, then position.
type Day struct {
	Day   retention.Day `json:"day"`
	Count uint64        `json:"count"`
	// Root is the RFC 6962 root over their export lines.
	Root string `json:"root"`
	// Order is the SHA-256 of their positions, each as 8 bytes, big-endian.
	Order string `json:"order"`
	// Unaccounted is how many of Count were found in the table with nothing to vouch for them.
	Unaccounted uint64 `json:"unaccounted,omitempty"`
}

// Resumption records who chose to go on sealing, and how far the chain had come.
type Resumption struct {
	By         string `json:"by"`
	LostNumber uint64 `json:"lostNumber"`
}

// Signed is a seal with the exact bytes that were signed and chained. The zero
// Signed stands before the first seal.
type Signed struct {
	Seal
	Line []byte
}

// Parse reads a seal without checking its signature.
func Parse(line []byte) (Signed, error) {
	signed := Signed{Line: line}
	if err := json.Unmarshal(line, &signed.Seal); err != nil {
		return Signed{}, fmt.Errorf("not a seal: %w", err)
	}
	if signed.Number == 0 {
		return Signed{}, fmt.Errorf("not a seal: it has no number")
	}
	return signed, nil
}

// ParseSaved reads a seal from a file, which an editor may have indented.
func ParseSaved(file []byte) (Signed, error) {
	var line bytes.Buffer
	if err := json.Compact(&line, bytes.TrimPrefix(file, []byte("\uFEFF"))); err != nil {
		return Signed{}, fmt.Errorf("not a seal: %w", err)
	}
	return Parse(line.Bytes())
}

// Hash is what the next seal gives as Previous.
func (s Signed) Hash() string {
	if s.Line == nil {
		return ""
	}
	sum := sha256.Sum256(s.Line)
	return hex.EncodeToString(sum[:])
}

// Check verifies the signature.
func (s Signed) Check(keys Keyring) error { return keys.Verify(purpose, s.Line) }

// Extend chains next to s and signs it.
func (s Signed) Extend(next Seal, signer *Signer) (Signed, error) {
	next.Version, next.Number, next.Previous, next.After = Version, s.Number+1, s.Hash(), s.Through
	if next.Erased != nil {
		next.Version = ErasingVersion
	}
	line, err := signer.Sign(purpose, next)
	return Signed{Seal: next, Line: line}, err
}
