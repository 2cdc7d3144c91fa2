package event

import (
	"encoding/json"
	"errors"
	"slices"
	"strings"
	"unicode/utf8"

	"github.com/annals-io/annals/internal/event/jsontree"
	"github.com/annals-io/annals/internal/limits"
	"github.com/annals-io/annals/internal/tenant"
)

// Decoder reads events as senders write them. It reuses its memory, so it
// serves one goroutine at a time.
type Decoder struct {
	locate func(ip string) (country, city string)
	parser jsontree.Parser
	sorted sorted
	differ differ
	json   []byte
	// own is set for the events that Annals records, which alone may say so.
	own bool
}

// Intake is what an operator has chosen to do to events as they come in.
type Intake struct {
	Secrets *Secrets
	// Locate is nil without geo-IP.
	Locate func(ip string) (country, city string)
}

// Decoder returns a new Decoder.
func (in Intake) Decoder() *Decoder {
	return &Decoder{locate: in.Locate, parser: jsontree.Parser{MaxDepth: limits.EventDepth}, differ: differ{secrets: in.Secrets}}
}

// Decode reads one event. If owner is set, the event must be that tenant's. An
// event sent with no id comes back with none: the caller gives it one.
func (d *Decoder) Decode(record string, owner tenant.ID, received Time) (Event, *Problem) {
	if len(record) > limits.EventBytes {
		return Event{}, Problemf(CodeTooLarge, "the event has %d bytes; the limit is %d", len(record), limits.EventBytes)
	}
	d.parser.Reset()
	root, err := d.parser.Parse(record)
	switch {
	case errors.Is(err, jsontree.ErrTooDeep):
		return Event{}, Problemf(CodeTooDeep, "the event is nested more than %d deep", limits.EventDepth)
	case err != nil:
		return Event{}, Problemf(CodeInvalidJSON, "the event is not valid JSON: %v", err)
	case root.Kind != jsontree.Object:
		return Event{}, Problemf(CodeInvalidJSON, "an event must be a JSON object, not %s", root.Kind)
	}
	d.sorted.sort(root)
	e := Event{ReceivedAt: received}
	problem := d.texts(&e)
	if problem == nil {
		problem = e.checkNames(owner)
	}
	if problem == nil {
		problem = e.setOutcome(&d.sorted.fields[fieldSuccess])
	}
	if problem == nil {
		problem = e.setTime(&d.sorted.fields[fieldCreatedAt])
	}
	if problem == nil {
		problem = d.documents(&e)
	}
	if problem == nil && d.locate != nil && !e.HasLocation() {
		e.Country, e.City = d.locate(e.IP)
		e.Located = e.HasLocation()
	}
	return e, problem
}

// Own returns an event that Annals itself records, given as a sender would. It
// carries metadata.annals.origin, which no sender can claim.
func Own(id tenant.ID, fields map[string]any, at Time) (Event, error) {
	fields[ReservedKey] = map[string]string{"origin": "annals"}
	record, err := json.Marshal(fields)
	if err != nil {
		return Event{}, err
	}
	decoder := Intake{Secrets: new(Secrets)}.Decoder()
	decoder.own = true
	e, problem := decoder.Decode(string(record), id, at)
	if problem != nil {
		return Event{}, errors.New(problem.Message)
	}
	return e, nil
}

func (d *Decoder) texts(e *Event) *Problem {
	for f, text := range [...]*string{
		fieldID: &e.ID, fieldTenant: (*string)(&e.Tenant), fieldUserID: &e.UserID, fieldUserName: &e.UserName,
		fieldAction: &e.Action, fieldEntityType: &e.EntityType, fieldEntityID: &e.EntityID,
		fieldFailureReason: &e.FailureReason, fieldIP: &e.IP, fieldUserAgent: &e.UserAgent, fieldRequestID: &e.RequestID,
	} {
		v := &d.sorted.fields[f]
		if field(f) == fieldEntityID && v.Kind >= jsontree.Array {
			*text = d.compositeKey(*v)
			continue
		}
		if v.Given() && v.Kind != jsontree.String && v.Kind != jsontree.Number {
			return Problemf(CodeInvalidField, "%s must be text, not %s", fieldNames[f], v.Kind)
		}
		*text = v.Text
	}
	e.SentID = e.ID != ""
	e.Action = StandardAction(e.Action)
	e.IP = NormalAddress(e.IP)
	e.UserAgent = CutUserAgent(e.UserAgent)
	// --redact can name keys of the metadata that have a field.
	for f, text := range [...]*string{&e.IP, &e.UserAgent, &e.RequestID} {
		if *text != "" && d.differ.secrets.Has(fieldNames[fieldIP+field(f)]) {
			*text = Redacted
		}
	}
	return nil
}

// compositeKey writes a key of several columns, the same whatever their order.
func (d *Decoder) compositeKey(key jsontree.Value) string {
	d.differ.secrets.mask(key)
	key.SortKeys()
	return key.String()
}

// CutUserAgent cuts a user agent to its limit, between characters.
func CutUserAgent(text string) string {
	if len(text) <= limits.UserAgentBytes {
		return text
	}
	end := limits.UserAgentBytes
	for end > 0 && !utf8.RuneStart(text[end]) {
		end--
	}
	return text[:end]
}

func (e *Event) checkNames(owner tenant.ID) *Problem {
	switch {
	case e.Tenant == "" && owner == "":
		return Problemf(CodeNoTenant, "tenantId is required with a platform token: give it in each event, or as a parameter")
	case e.Tenant != "" && owner != "" && e.Tenant != owner:
		return Problemf(CodeWrongTenant, "tenantId %.80q is not %q, the tenant that this event was sent for", e.Tenant, owner)
	case strings.TrimSpace(e.Action) == "":
		return Problemf(CodeMissingField, "action is required, for example \"entity.updated\"")
	case len(e.Action) > limits.NameBytes:
		return Problemf(CodeInvalidField, "action has %d bytes; the limit is %d", len(e.Action), limits.NameBytes)
	case len(e.ID) > limits.NameBytes:
		return Problemf(CodeInvalidField, "id has %d bytes; the limit is %d", len(e.ID), limits.NameBytes)
	case owner != "":
		e.Tenant = owner
	default:
		if _, err := tenant.ParseID(string(e.Tenant)); err != nil {
			return Problemf(CodeInvalidField, "%v", err)
		}
	}
	return nil
}

func (e *Event) setOutcome(v *jsontree.Value) *Problem {
	switch {
	case blank(v):
		e.Success = e.Action != ActionAuthFailed && e.FailureReason == ""
	case strings.EqualFold(v.Text, "true"):
		e.Success = true
	case !strings.EqualFold(v.Text, "false"):
		return Problemf(CodeInvalidField, "success must be true or false")
	}
	return nil
}

func (e *Event) setTime(v *jsontree.Value) *Problem {
	if e.CreatedAt, e.SentTime = e.ReceivedAt, !blank(v); !e.SentTime {
		return nil
	}
	var err error
	switch e.CreatedAt, err = ParseTime(v.Text); {
	case err != nil:
		return Problemf(CodeInvalidField, "createdAt %.60q %v", v.Text, err)
	case e.CreatedAt < 0:
		return Problemf(CodeInvalidField, "createdAt %.60q is before 1970; leave it out to use the time of receipt", v.Text)
	case e.CreatedAt > e.ReceivedAt.Add(limits.FutureTime):
		return Problemf(CodeFutureTime, "createdAt %.60q is more than 24 hours ahead; check the sender's clock and the time's unit", v.Text)
	}
	return nil
}

// documents sets the fields that hold JSON. The diff is taken before masking.
func (d *Decoder) documents(e *Event) *Problem {
	s, secrets := &d.sorted, d.differ.secrets
	before, after, sent := s.fields[fieldBefore], s.fields[fieldAfter], s.fields[fieldDiff]
	secrets.maskDiff(sent)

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
	if rest := e.setLocation(s.fields[fieldLocation], secrets); rest.Given() {
		s.extra = slices.Insert(s.extra, 0, rest.Named("location"))
	}
	if !d.own {
		s.displaceReserved()
	}
	metadata := s.metadata()
	if len(metadata.Items) == 0 {
		metadata = jsontree.Value{}
	}

	// One allocation holds all four.
	var ends [3]int
	d.json = d.json[:0]
	for i, v := range [...]jsontree.Value{before, after, metadata} {
		if v.Given() {
			secrets.mask(v)
			d.json = v.Append(d.json)
		}
		ends[i] = len(d.json)
	}
	d.json = append(d.json, diff...)
	all := string(d.json)
	e.Before, e.After, e.Metadata, e.Diff = all[:ends[0]], all[ends[0]:ends[1]], all[ends[1]:ends[2]], all[ends[2]:]
	return nil
}

// setLocation takes country and city out of a location, and returns the rest.
func (e *Event) setLocation(location jsontree.Value, secrets *Secrets) jsontree.Value {
	switch {
	case blank(&location):
		return jsontree.Value{}
	case secrets.Has("location"), location.Kind != jsontree.Object:
		return location
	}
	secrets.mask(location)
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
