// Package erasure is what it means to erase a person, a value or a record from
// events. It knows nothing of storage.
package erasure

import (
	"bytes"
	"crypto/rand"
	"encoding/json"
	"errors"
	"fmt"
	"maps"
	"slices"
	"strings"
	"unicode/utf8"

	"github.com/annals-io/annals/internal/event"
	"github.com/annals-io/annals/internal/limits"
)

// Request is an erasure as it was asked for. It holds what is to be erased, so
// it must reach no log, error or metric.
type Request struct {
	ID     string `json:"id"`
	Reason string `json:"reason"`
	// Pseudonym takes the place of UserID.
	Pseudonym string `json:"pseudonym,omitempty"`
	// WholeWords is false for a request whose values also match inside words.
	WholeWords bool `json:"wholeWords,omitempty"`
	Selection
}

// Selection is what to erase: any of a person, some values and a record.
type Selection struct {
	UserID     string   `json:"userId,omitempty"`
	Values     []string `json:"values,omitempty"`
	EntityType string   `json:"entityType,omitempty"`
	EntityID   string   `json:"entityId,omitempty"`
}

// Kinds says what sort of thing is selected, and not which.
func (s Selection) Kinds() (kinds []string) {
	if s.UserID != "" {
		kinds = append(kinds, "user")
	}
	if len(s.Values) > 0 {
		kinds = append(kinds, "values")
	}
	if s.EntityID != "" {
		kinds = append(kinds, "record")
	}
	return kinds
}

const members = "reason, and any of userId, values with or without insideWords, and entityType with entityId"

// ParseRequest reads the body of a request, and gives it its id. No error quotes the body.
func ParseRequest(body []byte) (Request, error) {
	var fields map[string]json.RawMessage
	if len(body) > limits.ErasureBytes {
		return Request{}, fmt.Errorf("the body is over %d bytes; ask for several erasures", limits.ErasureBytes)
	}
	if json.Unmarshal(bytes.TrimPrefix(body, []byte("\uFEFF")), &fields) != nil || fields == nil {
		return Request{}, errors.New("the body must be a JSON object with " + members)
	}
	r := Request{ID: event.NewID(), WholeWords: true}
	for _, name := range slices.Sorted(maps.Keys(fields)) {
		if err := r.set(name, fields[name]); err != nil {
			return Request{}, err
		}
	}
	if r.UserID != "" {
		r.Pseudonym = "erased-" + strings.ToLower(rand.Text()[:16])
	}
	return r, r.check()
}

func (r *Request) set(name string, value json.RawMessage) error {
	if name == "values" {
		if json.Unmarshal(value, &r.Values) != nil || len(r.Values) == 0 || len(r.Values) > limits.ErasureValues {
			return fmt.Errorf("values must be an array of 1 to %d texts", limits.ErasureValues)
		}
		return nil
	}
	if name == "insideWords" {
		inside := false
		if json.Unmarshal(value, &inside) != nil {
			return errors.New("insideWords must be true or false")
		}
		r.WholeWords = !inside
		return nil
	}
	text, known := map[string]*string{"reason": &r.Reason, "userId": &r.UserID, "entityType": &r.EntityType, "entityId": &r.EntityID}[name]
	if !known {
		return errors.New("the body has an unknown member; give only " + members)
	}
	// An id may be a number, as in an event.
	var number json.Number
	if json.Unmarshal(value, text) != nil && json.Unmarshal(value, &number) == nil {
		*text = number.String()
	}
	if strings.TrimSpace(*text) == "" {
		return fmt.Errorf("%s must be text, and not empty", name)
	}
	return nil
}

func (r Request) check() error {
	switch {
	case r.Reason == "":
		return errors.New("reason is required, such as a ticket's number; it is kept for good, so it should name no one")
	case len(r.Reason) > limits.ReasonBytes:
		return fmt.Errorf("reason has %d bytes; the limit is %d", len(r.Reason), limits.ReasonBytes)
	case (r.EntityType == "") != (r.EntityID == ""):
		return errors.New("entityType and entityId name a record together; give both")
	case len(r.Kinds()) == 0:
		return errors.New("nothing is selected; give " + members)
	}
	least := limits.ErasurePartCharacters
	if r.WholeWords {
		least = limits.ErasureWordCharacters
	}
	for i, value := range r.Values {
		if utf8.RuneCountInString(strings.TrimSpace(value)) < least {
			return fmt.Errorf("value %d has under %d characters, and would be erased from too many other texts", i, least)
		}
		if alone := (Request{WholeWords: r.WholeWords, Selection: Selection{Values: []string{value}}}); alone.Eraser().Concerns(event.Rejected{Payload: r.Reason}) {
			return fmt.Errorf("reason holds value %d, and is kept for good; give a ticket's number or the like", i)
		}
	}
	return nil
}
