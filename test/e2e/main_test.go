// Package e2e tests the annals binary as its users meet it.
package e2e

import (
	"crypto/rand"
	"encoding/json"
	"flag"
	"sync"
	"testing"

	"github.com/annals-io/annals/test/harness"
)

func TestMain(m *testing.M) { harness.Main(m) }

// service is shared by the tests that leave it running. Each has its own tenant.
var service = sync.OnceValue(func() *harness.Annals {
	if *cluster {
		return harness.StartCluster(harness.Package{}, harness.Shape{Shards: 2, NATSNodes: 3}).Annals
	}
	return harness.Serve(harness.Package{})
})

var cluster = flag.Bool("cluster", false, "share two shards, three NATS nodes, two APIs and two collectors, in place of one serve")

func newName() string { return "t" + rand.Text()[:10] }

func newTenant(t *testing.T) *harness.Client {
	t.Parallel()
	return service().As(t, newName())
}

func quote(v any) string {
	text, _ := json.Marshal(v)
	return string(text)
}

type object = map[string]any
