// Package defaults tests that, with no option set, Annals never reports success after doing something else.
package defaults

import (
	"crypto/rand"
	"slices"
	"sync"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/annals-io/annals/test/harness"
)

func TestMain(m *testing.M) { harness.Main(m) }

// service is shared by the tests that leave it running. Each has its own tenant.
var service = sync.OnceValue(func() *harness.Annals { return harness.Serve(harness.Package{}, "--seal-interval=1h") })

func newName() string { return "t" + rand.Text()[:10] }

func newTenant(t *testing.T) *harness.Client {
	t.Parallel()
	return service().As(t, newName())
}

// requireFails checks a command's exit code, and what it said.
func requireFails(t *testing.T, outcome harness.Outcome, code int, said ...string) {
	t.Helper()
	require.Equal(t, code, outcome.Code, outcome.String())
	for _, text := range said {
		require.Contains(t, outcome.String(), text)
	}
}

// startRefused returns what a service says that ends at once.
func startRefused(t *testing.T, a *harness.Annals, flags ...string) string {
	t.Helper()
	return harness.Start(t, a.Env(), slices.Concat(a.Args, flags)...).AwaitExit()
}
