package queue

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"hash/crc32"
	"slices"

	"golang.org/x/sync/errgroup"

	"github.com/annals-io/annals/internal/event"
	"github.com/annals-io/annals/internal/tenant"
	"github.com/annals-io/annals/internal/tenant/position"
)

// DirectiveKind is a kind of order that a restore of an older backup would undo.
type DirectiveKind string

// The kinds.
const (
	Hold     DirectiveKind = "legal hold"
	Erasure  DirectiveKind = "erasure"
	Deletion DirectiveKind = "deletion"
)

// Directive is such an order. It never says what was erased.
type Directive struct {
	Tenant   tenant.ID         `json:"tenantId"`
	Kind     DirectiveKind     `json:"kind"`
	Detail   string            `json:"detail,omitempty"`
	Position position.Position `json:"position"`
	At       event.Time        `json:"at"`
	// Undone lifts the tenant's hold, or cancels its deletion.
	Undone bool `json:"-"`
}

const (
	// Each page keeps its latest maxPageDirectives, which fit in a message.
	directivePages    = 32
	maxPageDirectives = 1000
)

// Directives remembers the latest holds, erasures and deletions outside ClickHouse, so that a restore can list those that its backup lacks.
type Directives struct{ state *State }

// Directives returns them.
func (s *State) Directives() Directives { return Directives{s} }

func directivesKey(page uint32) string { return fmt.Sprint("directives.", page) }

// Remember may be called again with the same ones.
func (d Directives) Remember(ctx context.Context, directives []Directive) error {
	byPage := map[uint32][]Directive{}
	for _, directive := range directives {
		page := crc32.ChecksumIEEE([]byte(directive.Tenant)) % directivePages
		byPage[page] = append(byPage[page], directive)
	}
	var writes errgroup.Group
	for page, added := range byPage {
		writes.Go(func() error {
			for {
				// Other lanes write to the same page.
				if err := d.add(ctx, directivesKey(page), added); !errors.Is(err, ErrChanged) {
					return err
				}
			}
		})
	}
	return writes.Wait()
}

func (d Directives) add(ctx context.Context, key string, added []Directive) error {
	var known []Directive
	revision, _, err := d.state.get(ctx, key, &known)
	if err != nil {
		return err
	}
	page := slices.Clone(known)
	for _, next := range added {
		page = slices.DeleteFunc(page, func(old Directive) bool {
			return old.Tenant == next.Tenant && old.Kind == next.Kind && old.Detail == next.Detail
		})
		if !next.Undone {
			page = append(page, next)
		}
	}
	if !slices.Equal(page, known) {
		_, err = d.state.swap(ctx, key, page[max(len(page)-maxPageDirectives, 0):], revision)
	}
	return err
}

// All returns them, oldest first.
func (d Directives) All(ctx context.Context) (all []Directive, _ error) {
	for page := range uint32(directivePages) {
		var known []Directive
		if _, _, err := d.state.get(ctx, directivesKey(page), &known); err != nil {
			return nil, err
		}
		all = append(all, known...)
	}
	slices.SortFunc(all, func(a, b Directive) int { return cmp.Compare(a.At, b.At) })
	return all, nil
}

// IsNewerThan reports whether a record from a backup lacks the directive.
func (d Directive) IsNewerThan(record tenant.Record) bool {
	switch d.Kind {
	case Hold:
		return !record.Policy.LegalHold
	case Deletion:
		return record.Policy.Deletion == nil || d.Position > record.Policy.Position
	default:
		return d.Position > record.Erasures.Requested
	}
}
