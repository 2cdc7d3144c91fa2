package event

import (
	"slices"
	"strings"

	"github.com/annals-io/annals/internal/event/jsontree"
	"github.com/annals-io/annals/internal/event/secrets"
	"github.com/annals-io/annals/internal/limits"
)

// differ writes the diff of two values as JSON, with secrets masked.
type differ struct {
	masker *secrets.Masker
	// claimed is the sender's diff. Only it can tell that a value changed when
	// the sender, or an earlier export, has masked or repaired both sides already.
	claimed  jsontree.Index
	hasClaim bool
	path     []byte
	out      []byte
}

// diff returns nothing for no change, and stops soon after limits.DiffBytes.
// It may mask parts of before and after, once it has compared them.
func (d *differ) diff(before, after, claimed jsontree.Value) []byte {
	d.claimed, d.path, d.out = jsontree.NewIndex(claimed.Items), d.path[:0], d.out[:0]
	d.hasClaim = claimed.Kind == jsontree.Object
	if !d.hasClaim {
		d.claimed = jsontree.Index{}
	}
	d.compare(before, after, secrets.Plain, true)
	if len(d.out) > 0 {
		d.out[0] = '{'
		d.out = append(d.out, '}')
	}
	return d.out
}

func (d *differ) compare(before, after jsontree.Value, level secrets.Level, root bool) {
	if before.Kind == jsontree.Object && after.Kind == jsontree.Object && level != secrets.Certain {
		parent, pair := len(d.path), max(d.masker.OfPair(before.Items), d.masker.OfPair(after.Items))
		jsontree.Pair(before.Items, after.Items, func(key string, x, y jsontree.Value) {
			unchanged := x.Kind == y.Kind && x.Kind < jsontree.Array && x.Text == y.Text && x.Damage == y.Damage && (!d.hasClaim || !hidesChange(x))
			if !unchanged && len(d.out) <= limits.DiffBytes {
				d.path = appendSegment(d.path[:parent], key, root)
				d.compare(x, y, max(d.masker.Under(level, key), pair.Beside(key, max(x.Kind, y.Kind))), false)
			}
		})
		return
	}
	if jsontree.Equal(before, after) && (d.claimed.Find(string(d.path)) < 0 || !hidesChange(before)) {
		return
	}
	d.out = append(jsontree.AppendText(append(d.out, ','), string(d.path)), ':', '{')
	d.side(`"before":`, before, level)
	if before.Kind != jsontree.Absent && after.Kind != jsontree.Absent {
		d.out = append(d.out, ',')
	}
	d.side(`"after":`, after, level)
	d.out = append(d.out, '}')
}

func (d *differ) side(name string, v jsontree.Value, level secrets.Level) {
	if v.Kind == jsontree.Absent {
		return
	}
	d.masker.Mask(&v, level)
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

// hidesChange reports whether values that differed could both have become v.
func hidesChange(v jsontree.Value) bool {
	return strings.Contains(v.Text, strings.Trim(secrets.Redacted, "[]")) || strings.Contains(v.Text, "\uFFFD") || slices.ContainsFunc(v.Items, hidesChange)
}
