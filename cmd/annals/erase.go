package main

import (
	"bufio"
	"context"
	"errors"
	"fmt"
	"os"
	"strings"
	"text/tabwriter"
	"time"

	"github.com/annals-io/annals/internal/auth"
	"github.com/annals-io/annals/internal/erasure"
	"github.com/annals-io/annals/internal/event"
	"github.com/annals-io/annals/internal/tenant"
	annals "github.com/annals-io/annals/sdk/go"
)

// No flag of these commands has a variable: one left in a shell must not erase anything.
type confirmFlag struct {
	Yes bool `env:"-" help:"Do not ask."`
}

func (f confirmFlag) confirm() error {
	if f.Yes {
		return nil
	}
	fmt.Fprint(os.Stderr, "Type yes to go on: ")
	answer, _ := bufio.NewReader(os.Stdin).ReadString('\n') // no answer is a no
	if answer = strings.ToLower(strings.TrimSpace(answer)); answer != "yes" && answer != "y" {
		return errors.New("nothing was changed; answer yes, or pass --yes")
	}
	return nil
}

type eraseCommand struct {
	Tenant      string   `env:"-" required:"" help:"The tenant."`
	Reason      string   `env:"-" required:"" help:"Why, such as a ticket's number. It is kept for good, so name no one."`
	UserID      *string  `env:"-" name:"user-id" placeholder:"ID" help:"A person: their id, name, address, browser and location."`
	Value       []string `env:"-" sep:"none" placeholder:"TEXT" help:"A text, wherever it stands as whole words. Repeat for more."`
	InsideWords bool     `env:"-" help:"Also erase the values inside longer words, as for a leaked secret."`
	Entity      *string  `env:"-" placeholder:"TYPE/ID" help:"A record: what it held."`
	DryRun      bool     `env:"-" help:"Only say what would change."`
	Wait        bool     `env:"-" help:"Return only once no read shows the old values."`
	confirmFlag
	clientFlags
}

func (c eraseCommand) request() (r annals.ErasureRequest, err error) {
	r.Reason, r.Values, r.InsideWords = c.Reason, c.Value, c.InsideWords
	if c.UserID != nil {
		if r.UserID = *c.UserID; r.UserID == "" {
			return r, errors.New("--user-id is empty")
		}
	}
	if c.Entity != nil {
		if r.EntityType, r.EntityID, _ = strings.Cut(*c.Entity, "/"); r.EntityType == "" || r.EntityID == "" {
			return r, errors.New("--entity must be like customer/c-9")
		}
	}
	return r, nil
}

func (c eraseCommand) Run(ctx context.Context) error {
	request, err := c.request()
	if err != nil {
		return err
	}
	admin := c.admin(auth.Erase)
	preview, err := admin.PreviewErasure(ctx, c.Tenant, request)
	if err != nil {
		return err
	}
	c.describe(preview)
	if c.DryRun {
		fmt.Println("This was a dry run, and nothing was changed.")
		return nil
	}
	if err := c.confirm(); err != nil {
		return err
	}
	status, err := admin.Erase(ctx, c.Tenant, request)
	if err != nil {
		return err
	}
	if c.Wait {
		if err := c.await(ctx, admin, &status); err != nil {
			return err
		}
		fmt.Printf("%d events were changed, and no read shows the old values.\n", status.Events)
	}
	fmt.Printf("Erasure %s is %s. `annals tenant erasures %s` shows when it is purged from disk.\n", status.ID, status.State, c.Tenant)
	return nil
}

func (c eraseCommand) describe(preview annals.ErasurePreview) {
	fmt.Printf("%d events of tenant %s would be changed for good, %d of them other users':\n", preview.Events, c.Tenant, preview.OtherUsers)
	if c.UserID != nil {
		fmt.Println("- The person's id is replaced, and their name, address, browser and location are emptied.")
	}
	if len(c.Value) > 0 {
		fmt.Printf("- Each occurrence of a --value becomes %s.\n", erasure.Erased)
	}
	if c.Entity != nil {
		fmt.Println("- The record's events lose before, after and the values in their diff.")
	}
	if len(preview.Texts) > 0 {
		fmt.Println("These texts would change, in so many events:")
	}
	for _, each := range preview.Texts {
		fmt.Printf("%8d  %s\n", each.Count, printable(each.Text))
	}
	if preview.MoreTexts > 0 {
		fmt.Printf("and at least %d more.\n", preview.MoreTexts)
	}
}

func (c eraseCommand) await(ctx context.Context, admin annals.Admin, status *annals.Erasure) (err error) {
	progress := moveProgress{doing: "Erasing"}
	for ; status.State == erasure.Pending; time.Sleep(pollInterval) {
		// A token that may only erase is not shown the tenant, and so no progress.
		owner, _ := c.admin(auth.Admin).Tenant(ctx, c.Tenant)
		progress.show(owner)
		if *status, err = admin.Erasure(ctx, c.Tenant, status.ID); err != nil {
			return err
		}
		switch {
		case status.State != erasure.Pending:
		case status.Problem != "":
			return fmt.Errorf("erasure %s has failed: %s", status.ID, status.Problem)
		case owner.LegalHold:
			return fmt.Errorf("erasure %s waits until the tenant's legal hold is lifted", status.ID)
		case owner.Sealing != nil:
			return fmt.Errorf("erasure %s waits for `annals tenant resume`, as sealing has halted: %s", status.ID, owner.Sealing.Halted)
		}
	}
	return nil
}

type tenantErasuresCommand struct{ tenantFlags }

func (c tenantErasuresCommand) Run(ctx context.Context) error {
	table := tabwriter.NewWriter(os.Stdout, 0, 0, 2, ' ', 0)
	fmt.Fprintln(table, "ERASURE\tREQUESTED\tSTATE\tEVENTS\tBY\tREASON")
	for e, err := range c.admin(auth.Erase).Erasures(ctx, c.Tenant) {
		if err != nil {
			return err
		}
		if e.Problem != "" {
			e.State += " (" + e.Problem + ")"
		}
		fmt.Fprintf(table, "%s\t%s\t%s\t%d\t%s\t%s\n", e.ID, event.TimeOf(e.RequestedAt), e.State, e.Events, printable(e.By), printable(e.Reason))
	}
	return table.Flush()
}

type tenantDeleteCommand struct {
	tenantFlags
	GraceDays int `env:"-" default:"7" placeholder:"N" help:"Days until it is deleted, during which that can be undone. Default: 7."`
	confirmFlag
}

func (c tenantDeleteCommand) Run(ctx context.Context) error {
	when := fmt.Sprintf("In %d days", c.GraceDays)
	if c.GraceDays == 0 {
		when = "At once"
	}
	fmt.Printf("%s, all events of tenant %s would be deleted for good. Its id cannot be used again.\n", when, c.Tenant)
	if err := c.confirm(); err != nil {
		return err
	}
	status, err := c.admin(auth.Erase).DeleteTenant(ctx, c.Tenant, c.GraceDays)
	if err != nil {
		return err
	}
	switch {
	case status.State == tenant.StateDeleted:
		fmt.Printf("Tenant %s is deleted. Its rows leave the disk after the collector's --move-cleanup-delay.\n", c.Tenant)
	case status.Sealing != nil:
		fmt.Printf("Tenant %s will be deleted at %s, or once `annals tenant resume` has been run if that is later.\n", c.Tenant, event.TimeOf(*status.DeleteAt))
	default:
		fmt.Printf("Tenant %s will be deleted at %s. Until then, `annals tenant set %[1]s --cancel-deletion` undoes that.\n", c.Tenant, event.TimeOf(*status.DeleteAt))
	}
	return nil
}
