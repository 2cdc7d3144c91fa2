package store

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"

	"github.com/ClickHouse/ch-go/proto"

	"github.com/annals-io/annals/internal/tenant"
)

// Records returns the record of each of these tenants that has one.
func (s *Store) Records(ctx context.Context, ids []tenant.ID) (map[tenant.ID]tenant.Record, error) {
	var a args
	records, err := s.tenants(ctx, &a, "WHERE tenant_id IN "+texts(&a, ids), "")
	byID := map[tenant.ID]tenant.Record{}
	for _, record := range records {
		byID[record.ID] = record
	}
	return byID, err
}

// Tenants returns the records that follow after, by id. A limit of 0 is none.
func (s *Store) Tenants(ctx context.Context, after tenant.ID, limit int) ([]tenant.Record, error) {
	var a args
	tail := ""
	if limit > 0 {
		tail = "LIMIT " + a.number(uint64(limit))
	}
	return s.tenants(ctx, &a, "WHERE tenant_id > "+a.text(string(after)), tail)
}

func (s *Store) tenants(ctx context.Context, a *args, where, tail string) (records []tenant.Record, err error) {
	var (
		id, policy, layout string
		revision           uint64
	)
	sql := "SELECT tenant_id, revision, policy, layout FROM tenants " + where + " ORDER BY tenant_id, revision DESC LIMIT 1 BY tenant_id " + tail
	err = s.each(ctx, a, sql, []any{&id, &revision, &policy, &layout}, func() error {
		record := tenant.Record{ID: tenant.ID(id), Revision: revision}
		if err := errors.Join(json.Unmarshal([]byte(policy), &record.Policy), json.Unmarshal([]byte(layout), &record.Layout)); err != nil {
			return fmt.Errorf("the registry's entry for tenant %q is damaged: %w", id, err)
		}
		records = append(records, record)
		return nil
	})
	return records, err
}

// SaveTenants writes the next revision of each record, all or none.
func (w *Writer) SaveTenants(ctx context.Context, records ...*tenant.Record) error {
	if len(records) == 0 {
		return nil
	}
	var (
		ids, policies, layouts proto.ColStr
		revisions              proto.ColUInt64
	)
	for _, record := range records {
		policy, policyErr := json.Marshal(record.Policy)
		layout, layoutErr := json.Marshal(record.Layout)
		if err := errors.Join(policyErr, layoutErr); err != nil {
			return err
		}
		record.Revision++
		ids.Append(string(record.ID))
		revisions.Append(record.Revision)
		policies.AppendBytes(policy)
		layouts.AppendBytes(layout)
	}
	return w.insert(ctx, "tenants", proto.Input{
		{Name: "tenant_id", Data: &ids}, {Name: "revision", Data: &revisions}, {Name: "policy", Data: &policies}, {Name: "layout", Data: &layouts},
	}, nil)
}
