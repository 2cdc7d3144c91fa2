package lane

import (
	"github.com/annals-io/annals/internal/pairing"
	"github.com/annals-io/annals/internal/store"
	"github.com/annals-io/annals/internal/store/conn"
	"github.com/annals-io/annals/internal/store/registry"
	"github.com/annals-io/annals/internal/tenant"
	"github.com/annals-io/annals/services/collector/internal/tracks"
)

// Shared is what the lanes of one process have in common. Above all that is their
// inserts, since each makes a part.
type Shared struct {
	Pairs *pairing.Keeper

	tracks *tracks.Shared
	// The events that record commands wait for no pause, and behind no batch.
	ownEvents conn.Group[store.Row]
	seals     conn.Group[store.Sealed]
	records   conn.Group[*tenant.Record]
}

// NewShared returns what the lanes of a collector share.
func NewShared(config Config) *Shared {
	events := store.New(config.Database)
	s := &Shared{Pairs: pairing.NewKeeper(config.Queue, config.Database), tracks: tracks.NewShared(events.InsertEvents)}
	s.ownEvents.Write, s.seals.Write, s.records.Write = events.InsertEvents, events.InsertSeals, registry.New(config.Database).Save
	s.ownEvents.Expected, s.seals.Expected, s.records.Expected = s.tracks.CommandingLanes, s.tracks.CommandingLanes, s.tracks.CommandingLanes
	return s
}
