package main

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"net/url"
	"os"
	"text/tabwriter"
	"time"

	"github.com/annals-io/annals/internal/auth"
	"github.com/annals-io/annals/internal/event"
	"github.com/annals-io/annals/internal/tenant"
	annals "github.com/annals-io/annals/sdk/go"
)

type tenantCommand struct {
	Set      tenantSetCommand      `cmd:"" help:"Create or change a tenant."`
	Sync     tenantSyncCommand     `cmd:"" help:"Create or change the tenants in a JSON or CSV file."`
	Show     tenantShowCommand     `cmd:"" help:"Print a tenant as JSON."`
	List     tenantListCommand     `cmd:"" help:"List the tenants."`
	Resume   tenantResumeCommand   `cmd:"" help:"Go on sealing after a restore or a broken chain, and record that."`
	Delete   tenantDeleteCommand   `cmd:"" help:"Delete a tenant and all its events, after a grace period."`
	Erasures tenantErasuresCommand `cmd:"" help:"List a tenant's erasures, and how far each has come."`
}

const pollInterval = 500 * time.Millisecond

// moveProgress prints how far a tenant's move has come, each time that changes.
type moveProgress struct{ doing, shown string }

func (p *moveProgress) show(status annals.Tenant) {
	if status.Progress == nil {
		return
	}
	if line := fmt.Sprintf("%s: %d%%", p.doing, int(*status.Progress*100)); line != p.shown {
		p.shown = line
		fmt.Fprintln(os.Stderr, line)
	}
}

type tenantFlags struct {
	Tenant string `arg:"" help:"The tenant's id."`
	clientFlags
}

// These flags have no variables: one left in a shell must not shorten a retention.
type tenantSetCommand struct {
	tenantFlags
	Plan           *string `env:"-" help:"The plan."`
	RetentionDays  *string `env:"-" placeholder:"N" help:"A custom retention, or null to go back to the plan's."`
	LegalHold      *bool   `env:"-" negatable:"" help:"Keep everything until the hold is lifted."`
	GraceDays      *int    `env:"-" placeholder:"N" help:"Days before a shorter retention deletes anything. Default: 7."`
	CancelDeletion bool    `env:"-" help:"Undo a deletion that is still in its grace period."`
	Wait           bool    `help:"Return only once stored events are under the new retention."`
}

func (c tenantSetCommand) Run(ctx context.Context) error {
	change := annals.TenantChange{Plan: c.Plan, LegalHold: c.LegalHold, GraceDays: c.GraceDays, CancelDeletion: c.CancelDeletion}
	if c.RetentionDays != nil {
		change.RetentionDays = new(annals.PlanDays)
		// null leaves it as it is.
		if json.Unmarshal([]byte(*c.RetentionDays), change.RetentionDays) != nil {
			return errors.New("--retention-days must be a whole number, or null")
		}
	}
	admin := c.admin(auth.Admin)
	before, _ := admin.Tenant(ctx, c.Tenant) // a new tenant has none
	status, err := admin.ChangeTenant(ctx, c.Tenant, change)
	if err != nil {
		return err
	}
	fmt.Print(explainChange(before, status, time.Now()))
	if status.State == tenant.StateMoving && !c.Wait {
		fmt.Println("Stored events are being moved to the new retention. Sending and reading go on meanwhile.")
	} else if status.State == tenant.StateMoving {
		return c.wait(ctx)
	}
	return nil
}

func (c tenantSetCommand) wait(ctx context.Context) error {
	progress := moveProgress{doing: "Moving stored events"}
	for ; ; time.Sleep(pollInterval) {
		status, err := c.admin(auth.Admin).Tenant(ctx, c.Tenant)
		if err != nil {
			return err
		}
		if status.Progress == nil {
			fmt.Println("Stored events are under the new retention.")
			return nil
		}
		progress.show(status)
	}
}

type tenantShowCommand struct{ tenantFlags }

func (c tenantShowCommand) Run(ctx context.Context) error {
	var status json.RawMessage
	if err := c.connect(auth.Admin).Call(ctx, annals.Request{Path: "/admin/tenants/" + url.PathEscape(c.Tenant)}, &status); err != nil {
		return err
	}
	return printJSON(status)
}

type tenantResumeCommand struct {
	Tenant            string `arg:"" optional:"" help:"The tenant's id."`
	All               bool   `env:"-" help:"Every tenant, as after a restore."`
	AcceptUnaccounted bool   `env:"-" help:"Seal rows that no collector wrote. The seal counts them, and verify reports them apart."`
	clientFlags
}

func (c tenantResumeCommand) Run(ctx context.Context) error {
	if c.All == (c.Tenant != "") {
		return errors.New("name one tenant, or pass --all")
	}
	admin := c.admin(auth.Admin)
	if err := c.resume(ctx, admin); err != nil {
		return err
	}
	fmt.Println("Sealing goes on. Where it had halted, the tenant's log and chain now say who resumed it.\n" +
		"A restored tenant opens once its waiting erasures have been applied.")
	return nil
}

func (c tenantResumeCommand) resume(ctx context.Context, admin annals.Admin) error {
	if !c.All {
		_, err := admin.ResumeSealing(ctx, c.Tenant, c.AcceptUnaccounted)
		return err
	}
	halted, err := admin.ResumeAll(ctx, c.AcceptUnaccounted)
	// Asked alone, each says what stands in its way.
	for _, t := range halted {
		_, why := admin.ResumeSealing(ctx, t.ID, c.AcceptUnaccounted)
		err = errors.Join(err, why)
	}
	return err
}

type tenantListCommand struct{ clientFlags }

func (c tenantListCommand) Run(ctx context.Context) error {
	table := tabwriter.NewWriter(os.Stdout, 0, 0, 2, ' ', 0)
	fmt.Fprintln(table, "TENANT\tPLAN\tDAYS\tHOLD\tSTATE\tPENDING\tSEALING")
	for t, err := range c.admin(auth.Admin).Tenants(ctx) {
		if err != nil {
			return err
		}
		pending, sealing := "-", "-"
		if t.Sealing != nil {
			sealing = "halted"
		}
		if t.Pending != nil {
			pending = fmt.Sprintf("%d days from %s", t.Pending.RetentionDays, event.TimeOf(t.Pending.EffectiveAt))
		}
		fmt.Fprintf(table, "%s\t%s\t%d\t%t\t%s\t%s\t%s\n", t.ID, t.Plan, t.RetentionDays, t.LegalHold, t.State, pending, sealing)
	}
	return table.Flush()
}
