package filter

import (
	"encoding/base64"
	"encoding/binary"
	"errors"
	"hash/crc32"
)

// ErrCursor is for a cursor that is damaged, or was made for something else.
var ErrCursor = errors.New("cursor is not valid; pass a nextCursor exactly as it was returned")

// EncodeCursor adds a checksum of a cursor's content and of what it is for. That turns
// a damaged or misplaced one into an error, not a page from somewhere else.
func EncodeCursor(purpose string, content []byte) string {
	sum := crc32.Update(crc32.ChecksumIEEE(content), crc32.IEEETable, []byte(purpose))
	return base64.RawURLEncoding.EncodeToString(binary.BigEndian.AppendUint32(content[:len(content):len(content)], sum))
}

// DecodeCursor returns the content, or nil for a cursor that is not valid.
func DecodeCursor(purpose, text string) []byte {
	raw, _ := base64.RawURLEncoding.DecodeString(text) // encoding it again tells
	if content := raw[:max(len(raw)-crc32.Size, 0)]; EncodeCursor(purpose, content) == text {
		return content
	}
	return nil
}
