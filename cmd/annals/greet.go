package main

import (
	"context"
	"encoding/json"
	"fmt"
	"time"

	"github.com/annals-io/annals/internal/auth"
	"github.com/annals-io/annals/internal/cli/demo"
	annals "github.com/annals-io/annals/sdk/go"
)

const demoTokenTime = 24 * time.Hour

// greet says where Annals is, once it works.
func (c serveCommand) greet(ctx context.Context, f *apiNode) error {
	for _, lane := range f.queue.Lanes().All() {
		for f.queue.Progress.Of(lane).At.IsZero() {
			if ctx.Err() != nil {
				return nil
			}
			time.Sleep(20 * time.Millisecond)
		}
	}
	if !c.Demo {
		fmt.Printf("Annals is ready at %s\n", f.url())
		return nil
	}
	token, err := f.loadDemo(ctx)
	if ctx.Err() != nil {
		return nil
	} else if err != nil {
		return fmt.Errorf("--demo: %w", err)
	}
	fmt.Printf("Annals is ready at %[1]s, with a month of sample data in tenant %[3]q.\n\n"+
		"Viewer:\n  %[1]s/#token=%[2]s\n\nAPI:\n  curl -H 'Authorization: Bearer %[2]s' '%[1]s/audit/logs?limit=3'\n\n", f.url(), token, demo.Tenant)
	return nil
}

func (f *apiNode) loadDemo(ctx context.Context) (token string, err error) {
	if token, err = f.tokens.Mint("demo", demo.Tenant, []auth.Scope{auth.Write, auth.Read, auth.Export}, demoTokenTime); err != nil {
		return "", err
	}
	events, err := json.Marshal(demo.Events(time.Now()))
	if err != nil {
		return "", err
	}
	// Under a short default plan the oldest days are refused, which does no harm.
	sender := annals.Sender{Service: annals.Service{URL: f.url(), Token: token}}
	return token, annals.Retry(ctx, func() error {
		_, err := sender.Send(ctx, events, annals.SendOptions{Wait: true})
		return err
	})
}
