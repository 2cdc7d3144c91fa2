package erasing

import (
	"context"
	"maps"
	"slices"
	"time"

	"github.com/annals-io/annals/internal/erasure"
	"github.com/annals-io/annals/internal/event"
	"github.com/annals-io/annals/internal/limits"
	"github.com/annals-io/annals/internal/tenant"
	"github.com/annals-io/annals/internal/tenant/position"
)

// watchPurpose is to a watch what purpose is to a request.
const watchPurpose = "annals-erasure-watch"

// signedWatch is what remains of a request once it is purged.
type signedWatch struct {
	Terms       erasure.Terms     `json:"terms"`
	ID          string            `json:"id"`
	Tenant      tenant.ID         `json:"tenantId"`
	Position    position.Position `json:"position"`
	RequestedAt event.Time        `json:"requestedAt"`
	By          string            `json:"by"`
	Reason      string            `json:"reason"`
}

// hashKey differs for each erasure. With a signer, the database alone does not allow a guess at the terms to be tested.
func (r *Requests) hashKey(erasureID string) []byte {
	if r.Signer == nil {
		return []byte(erasureID)
	}
	return r.Signer.Derive(watchPurpose + " " + erasureID)
}

func (r *Requests) readWatches(ctx context.Context, record tenant.Record) (found []signedWatch, _ error) {
	entries, err := r.Store.Erasures.Of(record).Watching(ctx)
	for _, entry := range entries {
		var watch signedWatch
		if r.readSigned(watchPurpose, entry.Watch, &watch) && watch.Tenant == record.ID {
			found = append(found, watch)
		}
	}
	return found, err
}

func (r *Requests) watchOf(w signedWatch) erasure.Watch {
	return erasure.Watch{Eraser: w.Terms.Eraser(w.ID, r.hashKey(w.ID)), Position: w.Position, RequestedAt: w.RequestedAt}
}

// Watches returns the erasures that look out for a tenant's late events.
func (r *Requests) Watches(ctx context.Context, record *tenant.Record) ([]erasure.Watch, error) {
	watches, known := r.watches[record.ID]
	if known || record.Erasures.WatchedSince.IsZero() {
		return watches, nil
	}
	signed, err := r.readWatches(ctx, *record)
	if err != nil {
		return nil, err
	}
	for _, each := range signed {
		watches = append(watches, r.watchOf(each))
	}
	if r.watches == nil {
		r.watches = map[tenant.ID][]erasure.Watch{}
	}
	r.watches[record.ID] = watches
	return watches, nil
}

// AddLate asks for a further pass. late holds, by erasure, the position of its last late event.
// It notes that in a record that the caller then saves.
func (r *Requests) AddLate(ctx context.Context, record *tenant.Record, late map[string]position.Position) error {
	stored := r.Store.Erasures.Of(*record)
	earlier, err := stored.Find(ctx, slices.Collect(maps.Keys(late))...)
	if err != nil {
		return err
	}
	var entries []*erasure.Entry
	last := record.Erasures.Requested
	for id, own := range earlier {
		// An interrupted session may have asked already.
		if first := own[0].Status; late[id] > record.Erasures.Requested {
			last = max(last, late[id])
			entries = append(entries, &erasure.Entry{
				Position: late[id], Notes: erasure.Notes{Late: true}, Status: erasure.Status{ID: id, Reason: first.Reason, By: first.By, RequestedAt: first.RequestedAt},
			})
		}
	}
	if len(entries) > 0 {
		record.Erasures.Request(last, r.Now())
		record.NoteWaiting(r.Now())
	}
	return stored.Save(ctx, r.Writer, entries...)
}

// endWatches drops the hashes of those that are over, in a record that the caller then saves.
func (r *Requests) endWatches(ctx context.Context, record *tenant.Record) error {
	stored := r.Store.Erasures.Of(*record)
	entries, err := stored.Watching(ctx)
	if err != nil {
		return err
	}
	record.Erasures.WatchedSince = time.Time{}
	over := slices.IndexFunc(entries, func(entry *erasure.Entry) bool {
		return r.Now().Sub(entry.Status.RequestedAt.Std()) < limits.ErasureWatchTime
	})
	through := record.Erasures.Requested
	if over >= 0 {
		record.Erasures.WatchedSince, through, entries = entries[over].Status.RequestedAt.Std().UTC(), entries[over].Position-1, entries[:over]
	}
	for _, entry := range entries {
		entry.Watch = ""
	}
	delete(r.watches, record.ID)
	if err := stored.Save(ctx, r.Writer, entries...); err != nil {
		return err
	}
	return stored.DropWatches(ctx, through)
}
