package erasure

import (
	"cmp"
	"fmt"
	"slices"

	"github.com/annals-io/annals/internal/event"
)

const (
	// A preview counts up to maxCountedTexts, and shows the most frequent, each cut to maxTextCharacters.
	maxCountedTexts, maxShownTexts = 100_000, 100
	maxTextCharacters              = 200
)

// Preview is what an erasure would change.
type Preview struct {
	Events int `json:"events"`
	// OtherUsers counts those of the events that are by a user whom it does not erase.
	OtherUsers int           `json:"otherUsers"`
	Texts      []CountedText `json:"texts"`
	// MoreTexts is how many further texts it would change, at least.
	MoreTexts int `json:"moreTexts"`
}

// CountedText is a text, and the number of events in which it would change.
type CountedText struct {
	Text  string `json:"text"`
	Count int    `json:"count"`
}

// Preview runs the request on the events that scan visits.
func (r Request) Preview(scan func(visit func(*event.Event) error) error) (Preview, error) {
	p, eraser, counts := Preview{Texts: []CountedText{}}, r.Eraser(), map[string]int{}
	err := scan(func(e *event.Event) error {
		user := e.UserID
		texts, changed := eraser.erase(e)
		if !changed {
			return nil
		}
		if p.Events++; user != "" && e.UserID != r.Pseudonym && e.UserID != Erased {
			p.OtherUsers++
		}
		for _, text := range slices.Compact(slices.Sorted(slices.Values(texts))) {
			if text = fmt.Sprintf("%.*s", maxTextCharacters, text); counts[text] > 0 || len(counts) < maxCountedTexts {
				counts[text]++
			}
		}
		return nil
	})
	for text, count := range counts {
		p.Texts = append(p.Texts, CountedText{text, count})
	}
	slices.SortFunc(p.Texts, func(a, b CountedText) int { return cmp.Or(b.Count-a.Count, cmp.Compare(a.Text, b.Text)) })
	p.Texts, p.MoreTexts = p.Texts[:min(len(counts), maxShownTexts)], max(len(counts)-maxShownTexts, 0)
	return p, err
}
