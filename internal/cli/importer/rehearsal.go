package importer

import (
	"hash/maphash"
	"time"

	"github.com/annals-io/annals/internal/event"
	"github.com/annals-io/annals/internal/event/jsontree"
	annals "github.com/annals-io/annals/sdk/go"
)

// sampleEvents is how many events a dry run shows.
const sampleEvents = 3

// rehearsal stands in for the service in a dry run.
type rehearsal struct {
	Options
	decoder *event.Decoder
	// contents holds a hash of each event by one of its key, for up to countedRecords.
	contents map[uint64]uint64
	seed     maphash.Seed

	counts annals.Outcomes
	sample []string
}

func newRehearsal(options Options) *rehearsal {
	return &rehearsal{Options: options, decoder: event.Intake{Secrets: options.Secrets}.Decoder(), contents: map[uint64]uint64{}, seed: maphash.MakeSeed()}
}

// check gives the service's verdict on an event, retention aside.
func (r *rehearsal) check(sent string) *event.Problem {
	e, problem := r.decoder.Decode(sent, r.Owner, event.TimeOf(time.Now()))
	if problem != nil {
		return problem
	}
	if len(r.sample) < sampleEvents {
		r.sample = append(r.sample, string(e.AppendJSON(nil)))
	}
	if e.ReceivedAt = 0; !e.SentTime {
		e.CreatedAt = 0
	}
	key, content := maphash.Comparable(r.seed, [3]any{e.Tenant, e.ID, e.CreatedAt}), r.hash(e)
	if !e.SentTime {
		key = content // with no time, other content is another event
	}
	switch first, seen := r.contents[key]; {
	case seen && first == content:
		r.counts.Repeats++
	case seen:
		r.counts.Conflicts++
	default:
		r.counts.Stored++
		if len(r.contents) < countedRecords {
			r.contents[key] = content
		}
	}
	return nil
}

// hash is the same whatever the order of an event's keys.
func (r *rehearsal) hash(e event.Event) uint64 {
	whole, _ := jsontree.Parse(string(e.AppendJSON(nil)))
	whole.SortKeys()
	return maphash.String(r.seed, whole.String())
}
