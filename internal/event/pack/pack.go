// Package pack is the binary form of decoded events, in which they travel through the
// queue and wait in a collector's memory.
package pack

import (
	"bytes"
	"cmp"
	"encoding/binary"
	"errors"
	"unsafe"

	"github.com/klauspost/compress/s2"

	"github.com/annals-io/annals/internal/event"
	"github.com/annals-io/annals/internal/limits"
)

// A pack is magic, a version byte, and one S2 block of events. An event is
// a byte of flags, its two times as 8 bytes each, and then event.Texts, each
// after its length as a varint.
const (
	magic   = "annals"
	version = 1

	// defaultMessageBytes is NATS's usual max_payload, and the most that a pack uses.
	defaultMessageBytes = 1 << 20
)

// Capacity returns how many bytes of events are sure to fit in a message. A single larger
// event usually fits too: it is that large because its diff repeats text, which compresses.
func Capacity(messageBytes int) int {
	return min(cmp.Or(messageBytes, defaultMessageBytes), defaultMessageBytes) / 8 * 7
}

var (
	// ErrNewerFormat stops a lane, since rejecting such a message would lose it.
	ErrNewerFormat = errors.New("the queue holds a message from a newer release; upgrade this collector")
	// ErrDamaged is for a message that no release of Annals has written.
	ErrDamaged = errors.New("the message is not in a format that Annals writes")
)

func flagsOf(e *event.Event) [4]*bool {
	return [...]*bool{&e.Success, &e.Located, &e.SentID, &e.SentTime}
}

// AppendEvent adds an event to those that Encode takes.
func AppendEvent(dst []byte, e *event.Event) []byte {
	var flags byte
	for bit, flag := range flagsOf(e) {
		if *flag {
			flags |= 1 << bit
		}
	}
	dst = binary.LittleEndian.AppendUint64(append(dst, flags), uint64(e.CreatedAt))
	dst = binary.LittleEndian.AppendUint64(dst, uint64(e.ReceivedAt))
	for _, text := range e.Texts() {
		dst = append(binary.AppendUvarint(dst, uint64(len(*text))), *text...)
	}
	return dst
}

// Encode compresses appended events into a message. It reuses room if that is large enough.
func Encode(room, events []byte) []byte {
	header := len(magic) + 1
	if need := header + s2.MaxEncodedLen(len(events)); cap(room) < need {
		room = make([]byte, 0, need)
	}
	room = append(append(room[:0], magic...), version)
	return room[:header+len(s2.Encode(room[header:cap(room)], events))]
}

// decode returns the appended events of a message.
func decode(message []byte) ([]byte, error) {
	body, ours := bytes.CutPrefix(message, []byte(magic))
	if !ours || len(body) == 0 {
		return nil, ErrDamaged
	}
	if body[0] > version {
		return nil, ErrNewerFormat
	}
	if size, err := s2.DecodedLen(body[1:]); err != nil || size > limits.BodyBytes {
		return nil, ErrDamaged
	}
	events, err := s2.Decode(nil, body[1:])
	if err != nil {
		return nil, ErrDamaged
	}
	return events, nil
}

// keyTexts is how many of event.Texts are in an event's key: its id and its tenant.
const keyTexts = 2

// readEvent reads an event as far as so many of its texts. It returns the bytes
// that took, or 0 if they are damaged. e points into data, which must never change.
func readEvent(data []byte, e *event.Event, texts int) (size int) {
	const fixed = 17
	if len(data) < fixed {
		return 0
	}
	for bit, flag := range flagsOf(e) {
		*flag = data[0]&(1<<bit) != 0
	}
	e.CreatedAt, e.ReceivedAt = event.Time(binary.LittleEndian.Uint64(data[1:])), event.Time(binary.LittleEndian.Uint64(data[9:]))
	all, size, fields := unsafe.String(unsafe.SliceData(data), len(data)), fixed, e.Texts()
	for _, text := range fields[:texts] {
		if size == len(data) {
			return 0
		}
		length, n := uint64(data[size]), 1
		if length >= 0x80 {
			length, n = binary.Uvarint(data[size:])
		}
		if size += n; n <= 0 || length > uint64(len(data)-size) {
			return 0
		}
		*text, size = all[size:size+int(length)], size+int(length)
	}
	return size
}
