package main

import (
	"bytes"
	"context"
	"fmt"
	"io"
	"os"
	"os/exec"
	"strings"
)

type tenantsCommand struct {
	Single  int `default:"1000" help:"How many tenants to register one by one."`
	Callers int `default:"8" help:"How many callers do that at once."`
	Synced  int `default:"10000" help:"How many tenants to register with annals tenant sync."`
	Rounds  int `default:"3" help:"How many times to do each. The median counts."`
	rigFlags
}

func planOf(n int) string { return []string{"enterprise", "pro", "starter", "free"}[n%4] }

// tenantList spreads tenants over the four plans.
func tenantList(name func(n int) string, count int) []byte {
	entries := make([]string, count)
	for n := range entries {
		entries[n] = fmt.Sprintf(`{"id":%q,"plan":%q}`, name(n), planOf(n))
	}
	return []byte("[" + strings.Join(entries, ",\n") + "]")
}

func (c tenantsCommand) Run(ctx context.Context) error {
	r, err := c.newRig(ctx)
	if err != nil {
		return err
	}
	defer r.close()
	engine, err := r.startEngine()
	if err != nil {
		return err
	}
	a, err := engine.startAnnals()
	if err != nil {
		return err
	}
	oneByOne := func(round int) (string, error) {
		return "", inParallel(ctx, c.Callers, c.Single, func(n int) error {
			return a.call(io.Discard, "PUT", fmt.Sprintf("/admin/tenants/single-%d-%d", round, n), fmt.Appendf(nil, `{"plan":%q}`, planOf(n)))
		})
	}
	inBulk := func(round int) (string, error) {
		command := exec.CommandContext(ctx, r.binary, "tenant", "sync", "-", "--url", a.url, "--jwt-secret", a.secret)
		command.Stdin, command.Stderr = bytes.NewReader(tenantList(func(n int) string { return fmt.Sprintf("synced-%d-%d", round, n) }, c.Synced)), os.Stderr
		return "", command.Run()
	}
	times, err := contest("plan changes", c.Rounds, oneByOne, inBulk)
	if err != nil {
		return err
	}
	var t table
	t.add(fmt.Sprintf("Plan changes, one a request from %d callers", c.Callers), fmt.Sprintf("%.0f/s", float64(c.Single)/times[0]*1000))
	t.add(fmt.Sprintf("Syncing %d tenants", c.Synced), fmt.Sprintf("%.1f s", times[1]/1000))
	t.add("Peak memory of the Go process", mb(a.peakMegabytes()))
	t.print("", "Annals")
	return nil
}
