package harness

import "net/http"

// Erase asks for an erasure, and returns its id.
func (a *Annals) Erase(t T, tenant, body string) string {
	t.Helper()
	return a.Platform(t).Do("POST", "/admin/tenants/"+tenant+"/erasures", body).Expect(t, http.StatusAccepted).Text("id")
}

// AwaitErasure returns an erasure once it is "applied" or "purged", or beyond that.
func (a *Annals) AwaitErasure(t T, tenant, id, state string) (erasure Response) {
	t.Helper()
	Await(t, "the erasure is "+state, func() bool {
		erasure = a.Platform(t).Try("GET", "/admin/tenants/"+tenant+"/erasures/"+id, "")
		return erasure.Text(state+"At") != ""
	})
	return erasure
}

// KeepReplacedParts sets for how many seconds ClickHouse keeps them, which a purge waits for.
// It then looks for them each second, where an idle table would come to wait for minutes.
func (a *Annals) KeepReplacedParts(t T, seconds int) {
	for _, table := range []string{"audit_logs", "rejected_events", "erasures"} {
		a.SQL(t).Exec(t, "ALTER TABLE "+table+" MODIFY SETTING old_parts_lifetime = ?, cleanup_delay_period = 1, max_cleanup_delay_period = 1, cleanup_delay_period_random_add = 0", seconds)
	}
}

// Resume resumes every tenant after a restore, and waits until all can be read.
func (a *Annals) Resume(t T) {
	t.Helper()
	a.MustCLI(t, "tenant", "resume", "--all")
	Await(t, "the tenants open", func() bool { return len(a.Platform(t).Get("/admin/tenants").Texts("items.#.closed")) == 0 })
}
