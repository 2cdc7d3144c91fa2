package queue

import (
	"runtime"
	"strings"
	"testing"
	"unsafe"
	"weak"

	"github.com/stretchr/testify/require"

	"github.com/annals-io/annals/internal/event"
	"github.com/annals-io/annals/internal/tenant"
)

func TestAShipmentDoesNotKeepTheBodyAlive(t *testing.T) {
	s := newShipment(tenant.DefaultLanes, 0)
	body := strings.Repeat("acme", 1000)
	s.Add(&event.Event{Tenant: tenant.ID(body[:4]), Action: body[4:8]})
	held := weak.Make(unsafe.StringData(body))
	runtime.GC()
	require.Nil(t, held.Value())
	runtime.KeepAlive(s)
}
