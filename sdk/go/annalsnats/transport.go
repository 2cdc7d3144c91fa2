// Package annalsnats sends events straight to NATS, in place of the HTTP API.
package annalsnats

import (
	"context"
	"encoding/json"
	"errors"
	"regexp"
	"strings"

	"github.com/nats-io/nats.go/jetstream"
)

var (
	tenantID    = regexp.MustCompile(`^[A-Za-z0-9][A-Za-z0-9_.:@-]{0,63}$`)
	errNoTenant = errors.New("over NATS an event needs a valid TenantID")
)

// Transport is for annals.Config. What Annals cannot store shows up among its
// rejected events, since NATS answers before an event is looked at.
type Transport struct {
	JetStream jetstream.JetStream
	// TenantID is for events that name none.
	TenantID string
}

// Send publishes one message for each tenant.
func (t Transport) Send(ctx context.Context, events [][]byte) (map[int]error, error) {
	refused, messages := map[int]error{}, map[string][]byte{}
	for i, line := range events {
		named := struct {
			TenantID string
			NoTenant bool
		}{TenantID: t.TenantID}
		err := json.Unmarshal(line, &named)
		if named.TenantID == "" && named.NoTenant {
			named.TenantID = "annals.platform"
		}
		if err != nil || !tenantID.MatchString(named.TenantID) {
			refused[i] = errNoTenant
			continue
		}
		messages[named.TenantID] = append(append(messages[named.TenantID], line...), '\n')
	}
	for tenant, message := range messages {
		if _, err := t.JetStream.Publish(ctx, "audit.events."+strings.ReplaceAll(tenant, ".", "%2E"), message); err != nil {
			return nil, err
		}
	}
	return refused, nil
}
