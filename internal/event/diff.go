package event

import (
	"slices"

	"github.com/annals-io/annals/internal/event/jsontree"
	"github.com/annals-io/annals/internal/limits"
)

// differ writes the diff of two values as JSON, with secrets masked.
type differ struct {
	secrets *Secrets
	// claimed is the sender's diff. Only it can tell that a secret changed when
	// the sender, or an earlier export, has masked both sides already.
	claimed jsontree.Index
	path    []byte
	out     []byte
}

// diff returns nothing for no change, and stops soon after limits.DiffBytes.
// It may mask parts of before and after, once it has compared them.
func (d *differ) diff(before, after, claimed jsontree.Value) []byte {
	d.claimed, d.path, d.out = jsontree.NewIndex(claimed.Items), d.path[:0], d.out[:0]
	if claimed.Kind != jsontree.Object {
		d.claimed = jsontree.Index{}
	}
	d.compare(before, after, false, true)
	if len(d.out) > 0 {
		d.out[0] = '{'
		d.out = append(d.out, '}')
	}
	return d.out
}

func (d *differ) compare(before, after jsontree.Value, secret, root bool) {
	if before.Kind == jsontree.Object && after.Kind == jsontree.Object && !secret {
		parent := len(d.path)
		jsontree.Pair(before.Items, after.Items, func(key string, x, y jsontree.Value) {
			unchanged := x.Kind == y.Kind && x.Kind < jsontree.Array && x.Text == y.Text && x.Text != Redacted
			if !unchanged && len(d.out) <= limits.DiffBytes {
				d.path = appendSegment(d.path[:parent], key, root)
				d.compare(x, y, d.secrets.Has(key), false)
			}
		})
		return
	}
	if jsontree.Equal(before, after) && (!holdsMask(before) || d.claimed.Find(string(d.path)) < 0) {
		return
	}
	d.out = append(jsontree.AppendText(append(d.out, ','), string(d.path)), ':', '{')
	d.side(`"before":`, before, secret)
	if before.Kind != jsontree.Absent && after.Kind != jsontree.Absent {
		d.out = append(d.out, ',')
	}
	d.side(`"after":`, after, secret)
	d.out = append(d.out, '}')
}

func (d *differ) side(name string, v jsontree.Value, secret bool) {
	if v.Kind == jsontree.Absent {
		return
	}
	if secret {
		redact(&v)
	}
	d.secrets.mask(v)
	d.out = v.Append(append(d.out, name...))
}

func appendSegment(path []byte, key string, first bool) []byte {
	if !first {
		path = append(path, '.')
	}
	for i := range len(key) {
		if key[i] == '.' || key[i] == '\\' {
			path = append(path, '\\')
		}
		path = append(path, key[i])
	}
	return path
}

func holdsMask(v jsontree.Value) bool {
	return v.Text == Redacted || slices.ContainsFunc(v.Items, holdsMask)
}
