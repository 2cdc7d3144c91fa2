package seal

import (
	"crypto/hmac"
	"crypto/sha256"
	"encoding/binary"
	"hash"
)

// Vouchers makes the mark by which a collector later knows a row for its own. Only the
// holder of the signing key can make one, so access to ClickHouse is not enough to get
// a row sealed. It serves one goroutine at a time.
type Vouchers struct {
	mac    hash.Hash
	buffer []byte
}

// Vouchers returns the maker of this key's vouchers.
func (s *Signer) Vouchers() *Vouchers {
	return &Vouchers{mac: hmac.New(sha256.New, s.Derive("annals-voucher"))}
}

// Of returns a leaf's voucher. It is never 0, which a row has by default. 32 bits are
// enough, since a single wrong guess halts the chain.
func (v *Vouchers) Of(leaf Leaf) uint32 {
	v.buffer = binary.BigEndian.AppendUint64(append(v.buffer[:0], leaf.Hash[:]...), uint64(leaf.Position))
	v.mac.Reset()
	v.mac.Write(v.buffer)
	return max(binary.BigEndian.Uint32(v.mac.Sum(v.buffer[:0])), 1)
}
