package guarantee

import (
	"os"
	"path/filepath"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/annals-io/annals/test/harness"
)

func TestAReceiptFromALostQueueSaysThatItCannotTell(t *testing.T) {
	t.Parallel()
	for name, lose := range map[string]func(t *testing.T, dir string, putBack func()){
		"put back": func(_ *testing.T, _ string, putBack func()) { putBack() },
		"deleted": func(t *testing.T, dir string, _ func()) {
			harness.SkipUnlessLong(t)
			require.NoError(t, os.RemoveAll(dir))
		},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			a := harness.Serve(t, harness.OwnNATS)
			acme, dir := a.As(t, "acme"), filepath.Join(a.Dir, "nats")
			a.Stop()
			putBack := harness.CopyFolder(t, dir)
			a.Restart(t)
			redeem := "/audit/receipt?receipt=" + acme.Do("POST", "/audit/events?counts=true", `{"id":"a","action":"x"} {"id":"a","action":"x"}`).Text("receipt")
			require.JSONEq(t, `{"stored":1,"repeats":1,"conflicts":0}`, acme.Get(redeem).Body)
			a.Stop()
			lose(t, dir, putBack)
			a.Restart(t)
			acme.Send(`{"id":"b","action":"x"} {"id":"c","action":"x"}`)
			answer := acme.Do("GET", redeem, "").Expect(t, 409)
			require.Equal(t, "receipt_gone", answer.Text("error.code"))
			require.Contains(t, answer.Text("error.message"), "can no longer tell")
		})
	}
}
