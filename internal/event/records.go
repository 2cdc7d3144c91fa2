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
