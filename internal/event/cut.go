package event

import (
	"crypto/sha256"
	"fmt"
	"slices"

	"github.com/annals-io/annals/internal/event/jsontree"
	"github.com/annals-io/annals/internal/event/secrets"
	"github.com/annals-io/annals/internal/limits"
)

// minCutBytes is the size up to which a value is always kept.
const minCutBytes = 256

// CutDown returns an event as a sender writes it, within the size limit if that can be.
// Large values become a note of their size and hash, so the diff still shows which changed.
func CutDown(e jsontree.Value, masker *secrets.Masker) string {
	line := e.String()
	if len(line) <= limits.EventBytes || e.Kind != jsontree.Object {
		return line
	}
	for room := limits.EventBytes / 2; len(line) > limits.EventBytes && room >= minCutBytes; room /= 4 {
		smaller := cutter{masker}.members(e, room)
		smaller.Items = append(smaller.Items, jsontree.Value{Kind: jsontree.Bool, Key: "truncated", Text: "true"})
		line = smaller.String()
	}
	return line
}

type cutter struct{ masker *secrets.Masker }

// members cuts each member of an event, or of its changes, to room.
func (c cutter) members(object jsontree.Value, room int) jsontree.Value {
	before, after := c.pair(object.Get("before"), object.Get("after"), room)
	object.Items = slices.Clone(object.Items)
	for i, member := range object.Items {
		switch {
		case member.Key == "before":
			member = before
		case member.Key == "after":
			member = after
		case member.Key == "changes" && member.Kind == jsontree.Object:
			member = c.members(member, room)
		case member.Kind == jsontree.String:
			member.Text = CutUserAgent(member.Text)
		default:
			member, _ = c.pair(member, jsontree.Value{}, room)
		}
		object.Items[i] = member
	}
	return object
}

// pair cuts two sides alike, so that what has not changed stays equal.
func (c cutter) pair(before, after jsontree.Value, room int) (jsontree.Value, jsontree.Value) {
	fits := func(v jsontree.Value) bool { return len(v.String()) <= room }
	if fits(before) && fits(after) {
		return before, after
	}
	if room > minCutBytes {
		before, after = c.within(before, after, room)
	}
	if !fits(before) {
		before = c.note(before)
	}
	if !fits(after) {
		after = c.note(after)
	}
	return before, after
}

// within gives each member of two sides an equal share of room.
func (c cutter) within(before, after jsontree.Value, room int) (jsontree.Value, jsontree.Value) {
	membersOf := func(v *jsontree.Value) []jsontree.Value {
		if v.Kind != jsontree.Object {
			return nil
		}
		v.Items = slices.Clone(v.Items)
		return v.Items
	}
	old, changed := membersOf(&before), membersOf(&after)
	share := max(room/max(len(old), len(changed), 1), minCutBytes)
	index, paired := jsontree.NewIndex(changed), map[int]bool{}
	for i := range old {
		if j := index.Find(old[i].Key); j >= 0 {
			old[i], changed[j] = c.pair(old[i], changed[j], share)
			paired[j] = true
		} else {
			old[i], _ = c.pair(old[i], jsontree.Value{}, share)
		}
	}
	for j := range changed {
		if !paired[j] {
			changed[j], _ = c.pair(changed[j], jsontree.Value{}, share)
		}
	}
	return before, after
}

// note hashes a value with its secrets masked, so that none can be guessed from the hash.
func (c cutter) note(v jsontree.Value) jsontree.Value {
	text := c.masker.Payload(v.String())
	sum := sha256.Sum256([]byte(text))
	return jsontree.Text(fmt.Sprintf("[TRUNCATED: %d bytes, SHA-256 %x]", len(text), sum[:8])).Named(v.Key)
}
