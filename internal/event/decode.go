package event

import (
	"cmp"
	"encoding/json"
	"errors"
	"strings"
	"unicode/utf8"

	"github.com/annals-io/annals/internal/event/jsontree"
	"github.com/annals-io/annals/internal/event/secrets"
	"github.com/annals-io/annals/internal/limits"
	"github.com/annals-io/annals/internal/tenant"
)

// Decoder reads events as senders write them. It reuses its memory, so it
// serves one goroutine at a time.
type Decoder struct {
	locate func(ip string) (country, city string)
	parser jsontree.Parser
	sorted sorted
	masker *secrets.Masker
	differ differ
	json   []byte
	// own is set for the events that Annals records, which alone may say so.
	own bool
}

// Intake is what an operator has chosen to do to events as they come in.
type Intake struct {
	Secrets *secrets.Masker
	// Locate is nil without geo-IP.
	Locate func(ip string) (country, city string)
}

// Decoder returns a new Decoder.
func (in Intake) Decoder() *Decoder {
	d := &Decoder{parser: jsontree.Parser{MaxDepth: limits.EventDepth}}
	d.Use(in)
	return d
}

// Use changes the rules for the events that follow.
func (d *Decoder) Use(in Intake) {
	d.locate, d.masker, d.differ.masker = in.Locate, in.Secrets, in.Secrets
}

// Decode reads one event. If owner is set, the event must be that tenant's. An
// event sent with no id comes back with none: the caller gives it one.
func (d *Decoder) Decode(record string, owner tenant.ID, received Time) (Event, *Problem) {
	if len(record) > limits.EventBytes {
		return Event{}, Problemf(CodeTooLarge, "the event has %d bytes; the limit is %d", len(record), limits.EventBytes)
	}
	return d.decode(record, owner, received)
}

func (d *Decoder) decode(record string, owner tenant.ID, received Time) (Event, *Problem) {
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
	if d.sorted.noTenant && owner == "" {
		e.Tenant = cmp.Or(e.Tenant, tenant.Platform)
	}
	if problem == nil {
		problem = e.checkNames(owner)
	}
	if problem == nil {
		problem = e.setOutcome(&d.sorted.fields[fieldSuccess])
	}
	if problem == nil {
		problem = d.setTime(&e)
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
	decoder := Intake{Secrets: new(secrets.Masker)}.Decoder()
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
	e.FailureReason = d.masker.Text(e.FailureReason)
	// --redact can name keys of the metadata that have a field.
	for f, text := range [...]*string{&e.IP, &e.UserAgent, &e.RequestID} {
		if *text != "" && d.masker.Of(fieldNames[fieldIP+field(f)]) != secrets.Plain {
			*text = secrets.Redacted
		}
		*text = d.masker.Text(*text)
	}
	e.UserAgent = CutUserAgent(e.UserAgent)
	return nil
}

// compositeKey writes a key of several columns, the same whatever their order.
func (d *Decoder) compositeKey(key jsontree.Value) string {
	d.masker.Mask(&key, secrets.Plain)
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
		e.Success = !NamesFailure(e.Action) && e.FailureReason == ""
	case strings.EqualFold(v.Text, "true"), v.Text == "1":
		e.Success = true
	case !strings.EqualFold(v.Text, "false") && v.Text != "0":
		return Problemf(CodeInvalidField, "success must be true or false, or 1 or 0")
	}
	return nil
}

func (d *Decoder) setTime(e *Event) *Problem {
	v := &d.sorted.fields[fieldCreatedAt]
	unset := IsZeroTime(v.Text)
	if unset {
		d.sorted.extra = append(d.sorted.extra, v.Named("createdAt"))
	}
	if e.CreatedAt, e.SentTime = e.ReceivedAt, !blank(v) && !unset; !e.SentTime {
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
