// Package jsontree holds JSON as an audit log must: numbers keep their digits,
// members their order, and bad text is repaired, not refused. Errors never
// quote the input, which may hold a secret.
package jsontree

import (
	"slices"
	"strings"
)

// Kind is a JSON type, or Absent.
type Kind uint8

const (
	Absent Kind = iota
	Null
	Bool
	Number
	String
	Array
	Object
)

func (k Kind) String() string {
	return [...]string{"nothing", "null", "a boolean", "a number", "text", "an array", "an object"}[k]
}

// Value is a JSON value. The zero Value is absent.
type Value struct {
	Kind Kind
	// Damage is a checksum of the bytes that became U+FFFD in Text, or 0.
	Damage uint32
	// Key names a member of an object.
	Key string
	// Text is a string's content, or a number or boolean as written.
	Text string
	// Items are an array's elements or an object's members.
	Items []Value
}

// Text returns a JSON string.
func Text(s string) Value { return Value{Kind: String, Text: s} }

// Members returns an object of those members that are not absent.
func Members(members ...Value) Value {
	object := Value{Kind: Object}
	for _, member := range members {
		if member.Kind != Absent {
			object.Items = append(object.Items, member)
		}
	}
	return object
}

// Named returns v as the member key of an object.
func (v Value) Named(key string) Value {
	v.Key = key
	return v
}

// Given reports whether v is neither absent nor null.
func (v Value) Given() bool { return v.Kind > Null }

// SortKeys orders the members of every object in v by key, in place.
func (v Value) SortKeys() {
	if v.Kind == Object {
		slices.SortStableFunc(v.Items, func(a, b Value) int { return strings.Compare(a.Key, b.Key) })
	}
	for _, item := range v.Items {
		item.SortKeys()
	}
}

// Get follows keys down through objects. Of repeated keys the last counts.
func (v Value) Get(path ...string) Value {
	for _, key := range path {
		if v.Kind != Object {
			return Value{}
		}
		i := last(v.Items, key)
		if i < 0 {
			return Value{}
		}
		v = v.Items[i]
	}
	return v
}

func last(members []Value, key string) int {
	for i := len(members) - 1; i >= 0; i-- {
		if members[i].Key == key {
			return i
		}
	}
	return -1
}

// Index finds an object's members in constant time, however many there are.
type Index struct {
	members []Value
	byKey   map[string]int
}

// NewIndex indexes members. Few are quicker to scan than to hash.
func NewIndex(members []Value) Index {
	index := Index{members: members}
	if len(members) > 24 {
		index.byKey = make(map[string]int, len(members))
		for i := range members {
			index.byKey[members[i].Key] = i
		}
	}
	return index
}

// Find returns where the last member with that key stands, or -1.
func (x Index) Find(key string) int {
	if x.byKey == nil {
		return last(x.members, key)
	}
	if i, ok := x.byKey[key]; ok {
		return i
	}
	return -1
}

// RepeatsKey reports whether two members have the same key.
func RepeatsKey(members []Value) bool {
	// Keys that differ in length or at their ends need no comparing, and most do.
	var seen [4]uint64
	for i := range members {
		key, mark := members[i].Key, uint8(0)
		if n := len(key); n > 0 {
			mark = uint8(n)*37 + key[0]*11 + key[n-1]
		}
		if seen[mark>>6]&(1<<(mark&63)) != 0 {
			return repeatsKey(members)
		}
		seen[mark>>6] |= 1 << (mark & 63)
	}
	return false
}

func repeatsKey(members []Value) bool {
	index := NewIndex(members)
	for i := range members {
		if index.Find(members[i].Key) != i {
			return true
		}
	}
	return false
}
