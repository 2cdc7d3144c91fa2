package search

import (
	"strconv"
	"strings"

	"github.com/annals-io/annals/internal/event"
	"github.com/annals-io/annals/internal/event/jsontree"
)

// An event's document is its folded words, in four sections:
//
//	ana ruiz | invoice |; draft |; paid |; §1x2y3z
//
// They hold everything but the changes, then before, then after, then marks.
// A bar ends each value, so that no phrase runs from one value into the next.
// A request id's random words are left out. Documents are stored, so a change here needs a migration.
const (
	// SectionEnd separates the sections.
	SectionEnd = ";"

	valueEnd = " |"
	// markStart is no letter, so no word can pass for a mark.
	markStart = "§"
)

// Section counts a document's sections from 1. Anywhere stands for all.
type Section int

const (
	Anywhere Section = 0
	InBefore Section = 2
	InAfter  Section = 3
)

// Indexer writes documents. It serves one goroutine at a time.
type Indexer struct {
	parser jsontree.Parser
	words  []byte
}

// Append adds an event's document to dst.
func (x *Indexer) Append(dst []byte, e *event.Event) []byte {
	x.parser.Reset()
	for _, text := range [...]string{
		e.UserID, e.UserName, e.IP, e.Country, e.City, e.Action, e.FailureReason, e.EntityType, e.EntityID,
	} {
		dst = appendText(dst, text)
	}
	dst = x.appendRequestID(dst, e.RequestID)
	dst = appendValues(dst, x.parse(e.Metadata))

	// A computed diff repeats values of before and after; a sender's may not.
	diff := x.parse(e.Diff)
	var sent []jsontree.Value
	if e.Before == "" || e.After == "" {
		sent = diff.Items
	}
	for _, entry := range sent {
		if entry.Kind != jsontree.Object {
			dst = appendValues(dst, entry)
			continue
		}
		for _, member := range entry.Items {
			if member.Key != "before" && member.Key != "after" {
				dst = appendValues(dst, member)
			}
		}
	}
	for _, side := range [...][2]string{{"before", e.Before}, {"after", e.After}} {
		dst = appendValues(append(dst, SectionEnd...), x.parse(side[1]))
		for _, entry := range sent {
			dst = appendValues(dst, entry.Get(side[0]))
		}
	}
	dst = append(dst, SectionEnd...)
	for _, entry := range diff.Items {
		hashPath(entry.Key, func(hash uint64) { dst = appendMark(append(dst, ' '), hash) })
	}
	return append(dst, ' ')
}

func (x *Indexer) parse(json string) jsontree.Value {
	if json == "" {
		return jsontree.Value{}
	}
	v, _ := x.parser.Parse(json) // the event package wrote it
	return v
}

func appendValues(dst []byte, v jsontree.Value) []byte {
	if v.Kind == jsontree.String || v.Kind == jsontree.Number {
		return appendText(dst, v.Text)
	}
	for i := range v.Items {
		dst = appendValues(dst, v.Items[i])
	}
	return dst
}

func appendText(dst []byte, text string) []byte {
	if text == "" {
		return dst
	}
	size := len(dst)
	if dst = appendWords(dst, text); len(dst) > size {
		dst = append(dst, valueEnd...)
	}
	return dst
}

// hashPath visits the FNV-1a hash of each path above a dotted path, and last
// its own. Hashes keep a long, deep path from growing with its square.
func hashPath(path string, visit func(uint64)) {
	hash, escaped := uint64(14695981039346656037), false
	for _, r := range strings.ToLower(path) {
		if r == '.' && !escaped {
			visit(hash)
		}
		escaped = r == '\\' && !escaped
		hash = (hash ^ uint64(r)) * 1099511628211
	}
	visit(hash)
}

func appendMark(dst []byte, hash uint64) []byte {
	return strconv.AppendUint(append(dst, markStart...), hash, 32)
}
