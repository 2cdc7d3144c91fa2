package annals

import (
	"crypto/sha256"
	"encoding/json"
	"fmt"
)

// minCutBytes is the size up to which a member is always kept.
const minCutBytes = 256

// cut replaces the large members of two sides that are over room, or else all of a
// side. Both are cut alike, and a note holds a hash, so the diff still shows what changed.
func cut(before, after json.RawMessage, room int) (json.RawMessage, json.RawMessage) {
	if len(before) <= room && len(after) <= room {
		return before, after
	}
	var old, changed map[string]json.RawMessage
	if room > minCutBytes {
		_, _ = json.Unmarshal(before, &old), json.Unmarshal(after, &changed) // what is no object has no members
	}
	share := max(room/max(len(old), len(changed), 1), minCutBytes)
	for key, member := range changed {
		if _, paired := old[key]; !paired {
			changed[key], _ = cut(member, nil, share)
		}
	}
	for key, member := range old {
		if other, paired := changed[key]; paired {
			old[key], changed[key] = cut(member, other, share)
		} else {
			old[key], _ = cut(member, nil, share)
		}
	}
	return fit(before, old, room), fit(after, changed, room)
}

// fit returns a side with its members as they were cut, or a note if that is over room.
func fit(side json.RawMessage, members map[string]json.RawMessage, room int) json.RawMessage {
	smaller := side
	if len(members) > 0 {
		smaller = Snapshot(members)
	}
	if len(smaller) <= room {
		return smaller
	}
	sum := sha256.Sum256(side)
	return Snapshot(fmt.Sprintf("[TRUNCATED: %d bytes, SHA-256 %x]", len(side), sum[:8]))
}
