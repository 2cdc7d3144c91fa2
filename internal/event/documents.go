package event

import (
	"slices"

	"github.com/annals-io/annals/internal/event/jsontree"
	"github.com/annals-io/annals/internal/event/secrets"
	"github.com/annals-io/annals/internal/limits"
)

// documents sets the fields that hold JSON. The diff is taken before masking.
func (d *Decoder) documents(e *Event) *Problem {
	s := &d.sorted
	before, after, sent := s.fields[fieldBefore], s.fields[fieldAfter], s.fields[fieldDiff]
	if sent.Given() {
		d.masker.MaskDiff(&sent, before, after)
		s.keepLast(&sent, "diff")
	}

	var diff []byte
	keepSent := sent.Given() && sent.Kind != jsontree.Object
	if before.Given() && after.Given() {
		if diff = d.differ.diff(before, after, sent); len(diff) > limits.DiffBytes {
			return Problemf(CodeTooLarge, "the diff of before and after is over %d bytes; shorten their keys", limits.DiffBytes)
		}
		keepSent = sent.Given() && !sameJSON(string(diff), sent.String())
	} else if !keepSent && len(sent.Items) > 0 {
		diff = sent.Append(nil)
	}
	if keepSent {
		s.extra = append(s.extra, sent)
	}
	if rest := e.setLocation(s.fields[fieldLocation], d.masker); rest.Given() {
		s.extra = slices.Insert(s.extra, 0, rest.Named("location"))
	}
	if !d.own {
		s.displaceReserved()
	}
	d.masker.Mask(&before, secrets.Plain)
	d.masker.Mask(&after, secrets.Plain)
	s.keepLast(&before, "before")
	s.keepLast(&after, "after")
	metadata := d.metadata()

	// One allocation holds all four.
	var ends [3]int
	d.json = d.json[:0]
	for i, v := range [...]jsontree.Value{before, after, metadata} {
		if v.Given() {
			d.json = v.Append(d.json)
		}
		ends[i] = len(d.json)
	}
	d.json = append(d.json, diff...)
	all := string(d.json)
	e.Before, e.After, e.Metadata, e.Diff = all[:ends[0]], all[ends[0]:ends[1]], all[ends[1]:ends[2]], all[ends[2]:]
	return nil
}

// metadata returns what is left for it, masked, or nothing.
func (d *Decoder) metadata() jsontree.Value {
	s := &d.sorted
	pair := d.masker.OfPair(s.extra)
	s.keepFirst()
	d.masker.MaskMembers(s.extra, secrets.Plain, pair)
	for i := range s.extra {
		if member := &s.extra[i]; len(member.Items) > 0 {
			s.keepLast(member, member.Key)
		}
	}
	d.masker.MaskMembers(s.conflicts, secrets.Plain, pair)
	if metadata := s.metadata(); len(metadata.Items) > 0 {
		return metadata
	}
	return jsontree.Value{}
}

// setLocation takes country and city out of a location, and returns the rest.
func (e *Event) setLocation(location jsontree.Value, masker *secrets.Masker) jsontree.Value {
	switch {
	case blank(&location):
		return jsontree.Value{}
	case masker.Of("location") != secrets.Plain, location.Kind != jsontree.Object:
		return location
	}
	masker.Mask(&location, secrets.Plain)
	location.Items = slices.DeleteFunc(location.Items, func(member jsontree.Value) bool {
		text := &e.Country
		if member.Key == "city" {
			text = &e.City
		} else if member.Key != "country" {
			return false
		}
		if member.Kind != jsontree.String || *text != "" {
			return blank(&member)
		}
		*text = member.Text
		return true
	})
	if len(location.Items) == 0 {
		return jsontree.Value{}
	}
	return location
}
