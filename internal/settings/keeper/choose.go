package keeper

import (
	"errors"
	"fmt"
	"slices"

	"github.com/annals-io/annals/internal/proof/seal"
	"github.com/annals-io/annals/internal/settings"
)

// ErrRefused marks settings under which a process must not start.
var ErrRefused = errors.New("this process cannot work on this log")

func refusef(format string, args ...any) error {
	return fmt.Errorf("%w: "+format, append([]any{ErrRefused}, args...)...)
}

func foreignKey(kid string) error {
	return refusef("the log is signed by another key (kid %.60q). Pass that as --signing-key or, to change keys, its public key as --retired-keys", kid)
}

// copies are the settings as a process finds them. Each may be missing, old or forged.
type copies struct {
	// known is what the process has followed so far, and queued the copy in NATS.
	known, queued settings.Revision
	// stored are the revisions in ClickHouse, if databaseRead.
	stored       []settings.Revision
	databaseRead bool
}

// choose returns the newest revision that a process may trust, or the zero one if there is none.
// What it finds can make a process refuse, but only the process's own keys make it trust.
func (p Process) choose(c copies) (settings.Revision, error) {
	trusted := slices.DeleteFunc(slices.Clone(c.stored), func(r settings.Revision) bool { return !p.trustsStored(r) })
	// A database that was restored or adopted brings its own settings, whatever their number.
	ofThisLog := func(r settings.Revision) bool {
		return r.Number > 0 && (len(trusted) == 0 || slices.ContainsFunc(trusted, func(stored settings.Revision) bool { return stored.Log == r.Log }))
	}
	var own []settings.Revision
	if ofThisLog(c.known) {
		own = append(own, c.known)
	}
	if ofThisLog(c.queued) && p.trustsQueued(c) {
		own = append(own, c.queued)
	}
	if len(own) > 0 {
		trusted = slices.DeleteFunc(trusted, func(r settings.Revision) bool { return r.Log != own[0].Log })
	}
	chosen := newest(append(own, trusted...))

	// NATS says whose the log is. ClickHouse, which more people can write to, does only where NATS cannot.
	latest := c.queued
	if !ofThisLog(latest) || len(trusted) == 0 && len(c.stored) > 0 && newest(c.stored).Log != latest.Log {
		latest = newest(c.stored)
	}
	if p.Signer != nil && c.known.Number == 0 && latest.KeyID != "" && errors.Is(latest.Check(p.Keys), seal.ErrUnknownKey) {
		return chosen, foreignKey(latest.KeyID)
	}
	return chosen, nil
}

// trustsStored takes a revision from ClickHouse only with its signature, unless the operator has turned those off.
func (p Process) trustsStored(r settings.Revision) bool { return p.NoSeals || r.Check(p.Keys) == nil }

// trustsQueued also takes NATS's word where there is no key to check with, and
// for a log that has been unsigned so far. Only Annals can write there.
func (p Process) trustsQueued(c copies) bool {
	if p.Signer == nil || c.queued.Check(p.Keys) == nil {
		return true
	}
	isSigned := func(r settings.Revision) bool { return r.KeyID != "" }
	return c.databaseRead && !slices.ContainsFunc(append([]settings.Revision{c.known, c.queued}, c.stored...), isSigned)
}

// newest returns the first of those with the highest number, or the zero one.
func newest(revisions []settings.Revision) (found settings.Revision) {
	for _, r := range revisions {
		if r.Number > found.Number {
			found = r
		}
	}
	return found
}
