package event

import (
	"slices"
	"strconv"

	"github.com/annals-io/annals/internal/event/jsontree"
)

// ReservedKey is the member of the metadata that only Annals writes.
const ReservedKey = "annals"

// displaceReserved moves a sender's own ReservedKey among the conflicts.
func (s *sorted) displaceReserved() {
	s.extra = slices.DeleteFunc(s.extra, func(member jsontree.Value) bool {
		if member.Key == ReservedKey {
			s.conflicts = append(s.conflicts, member)
		}
		return member.Key == ReservedKey
	})
}

// keepFirst leaves the first of the extra members with each key, as a top-level one comes first.
func (s *sorted) keepFirst() {
	s.extra = firstOfEach(s.extra, func(loser jsontree.Value) { s.conflicts = append(s.conflicts, loser) })
}

// metadata returns the extra members, and the conflicts last.
func (s *sorted) metadata() jsontree.Value {
	if len(s.conflicts) > 0 {
		if i := jsontree.NewIndex(s.extra).Find("conflicts"); i >= 0 {
			if sent := s.extra[i]; sent.Kind == jsontree.Object {
				s.conflicts = append(s.conflicts, sent.Items...)
			} else {
				s.conflicts = append(s.conflicts, sent)
			}
			s.extra = append(s.extra[:i], s.extra[i+1:]...)
		}
		// A number goes in front of a repeated key, where it hides no secret ending.
		seen := map[string]int{}
		for i := range s.conflicts {
			key := &s.conflicts[i].Key
			if seen[*key]++; seen[*key] > 1 {
				*key = strconv.Itoa(seen[*key]) + ":" + *key
			}
		}
		s.extra = append(s.extra, jsontree.Value{Kind: jsontree.Object, Key: "conflicts", Items: s.conflicts})
	}
	return jsontree.Value{Kind: jsontree.Object, Items: s.extra}
}

// firstOfEach keeps the first member of each key, and hands later ones that
// differ from it to lose.
func firstOfEach(members []jsontree.Value, lose func(jsontree.Value)) []jsontree.Value {
	if !jsontree.RepeatsKey(members) {
		return members
	}
	kept, first := members[:0], map[string]jsontree.Value{}
	for _, member := range members {
		if winner, taken := first[member.Key]; !taken {
			first[member.Key] = member
			kept = append(kept, member)
		} else if !jsontree.Equal(winner, member) {
			lose(member)
		}
	}
	return kept
}

// keepLast leaves the last member of each key in every object of v, which is the one
// that readers of JSON take. The others become conflicts, named by their path. v must
// be masked, since a path does not show all that made a value secret.
func (s *sorted) keepLast(v *jsontree.Value, name string) {
	s.path = append(s.path[:0], name)
	s.keepLastBelow(v)
}

func (s *sorted) keepLastBelow(v *jsontree.Value) {
	if v.Kind == jsontree.Object && jsontree.RepeatsKey(v.Items) {
		index, winners := jsontree.NewIndex(v.Items), []jsontree.Value{}
		for i, member := range v.Items {
			if last := index.Find(member.Key); last == i {
				winners = append(winners, member)
			} else if !jsontree.Equal(v.Items[last], member) {
				s.conflicts = append(s.conflicts, member.Named(s.pathTo(member.Key)))
			}
		}
		v.Items = winners
	}
	for i := range v.Items {
		if item := &v.Items[i]; len(item.Items) > 0 {
			step := item.Key
			if v.Kind == jsontree.Array {
				step = strconv.Itoa(i)
			}
			s.path = append(s.path, step)
			s.keepLastBelow(item)
			s.path = s.path[:len(s.path)-1]
		}
	}
}

// pathTo leaves out the middle of a long path, so that many conflicts cannot swell an event.
func (s *sorted) pathTo(key string) string {
	const maxBytes = 64
	path := s.path[0]
	for _, step := range s.path[1:] {
		if len(path)+len(step) > maxBytes {
			return path + ".…." + key
		}
		path += "." + step
	}
	return path + "." + key
}
