// Package position numbers events in their order of arrival.
package position

import "strconv"

// Position packs the queue's epoch, a message's sequence in it, and an event's
// line in that message. Each event has its own, which never changes.
type Position uint64

const (
	lineBits     = 14
	sequenceBits = 40

	// MaxEpoch is the last epoch that a position has room for.
	MaxEpoch = 1<<(64-sequenceBits-lineBits) - 1
)

// Last is beyond every position that is given.
const Last = ^Position(0)

// Of returns the position of a message's first line. The others follow by one.
func Of(epoch uint16, sequence uint64) Position {
	return Position(epoch)<<(sequenceBits+lineBits) | Position(sequence)<<lineBits
}

// Through returns the last position that a message can hold.
func Through(epoch uint16, sequence uint64) Position { return Of(epoch, sequence+1) - 1 }

// End returns the last position of an epoch.
func End(epoch uint16) Position { return Of(epoch+1, 0) - 1 }

// Later returns the position so many messages after p.
func (p Position) Later(messages uint64) Position { return p + Of(0, messages) }

// Sequence returns the sequence of a position's message.
func (p Position) Sequence() uint64 { return uint64(p) >> lineBits & (1<<sequenceBits - 1) }

// Epoch returns the epoch in which a position was given.
func (p Position) Epoch() uint16 { return uint16(p >> (sequenceBits + lineBits)) }

func (p Position) String() string { return strconv.FormatUint(uint64(p), 10) }

// MarshalText makes a position a string in JSON, where a number may be rounded.
func (p Position) MarshalText() ([]byte, error) { return []byte(p.String()), nil }

// UnmarshalText reads decimal digits.
func (p *Position) UnmarshalText(text []byte) error {
	n, err := strconv.ParseUint(string(text), 10, 64)
	*p = Position(n)
	return err
}

// Range includes both its ends.
type Range struct{ First, Last Position }
