package event

import (
	"errors"
	"fmt"
	"strings"

	"github.com/annals-io/annals/internal/event/jsontree"
	"github.com/annals-io/annals/internal/limits"
)

// ErrTooMany is returned for a body with more events than the limit.
var ErrTooMany = fmt.Errorf("more than %d events were sent at once; send them in smaller batches", limits.BodyEvents)

// Records cuts a body, which is one event, a JSON array or NDJSON, into its
// events, unparsed.
func Records(body string) ([]string, error) {
	body = strings.TrimPrefix(body, "\uFEFF")
	if strings.TrimSpace(body) == "" {
		return nil, errors.New("the body is empty; send one event, a JSON array or NDJSON")
	}
	var splitter jsontree.Splitter
	var records []string
	for {
		record, used, err := splitter.Next(body, true)
		if err != nil {
			return nil, fmt.Errorf("after %d events, %w", len(records), err)
		}
		if record == "" {
			return records, nil
		}
		if len(records) == limits.BodyEvents {
			return nil, ErrTooMany
		}
		records, body = append(records, record), body[used:]
	}
}

// Growth bounds what the events of one request or message may grow to, diffs included.
type Growth struct{ excess int }

// Add counts a record and the event that it became.
func (g *Growth) Add(record string, e *Event) error {
	g.excess += e.Size() - limits.DecodedFactor*len(record)
	if g.excess > limits.DecodedSlack {
		return errors.New("the diffs of these events are many times their size; send fewer at once")
	}
	return nil
}
