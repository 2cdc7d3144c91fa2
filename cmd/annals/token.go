package main

import (
	"fmt"
	"net/url"
	"strconv"
	"strings"
	"time"

	"github.com/annals-io/annals/internal/auth"
)

type tokenCommand struct {
	Tenant string   `required:"" help:"The tenant, or * for a platform token."`
	Scope  []string `required:"" help:"Any of audit:write, audit:read, audit:export, audit:admin and audit:erase."`
	TTL    lifetime `default:"1h" help:"How long it lasts, such as 15m, 12h or 30d."`
	Only   []pair   `sep:"none" placeholder:"FILTER=VALUE" help:"A filter for all its reads, such as userId=ana. Repeat for more."`
	mintFlags
}

func (c tokenCommand) Run() error {
	scopes, err := auth.ParseScopes(strings.Join(c.Scope, " "))
	if err != nil {
		return err
	}
	var only auth.Restriction
	if len(c.Only) > 0 {
		if only, err = auth.NewRestriction(addPairs(url.Values{}, "", c.Only)); err != nil {
			return fmt.Errorf("--only: %w", err)
		}
	}
	token, err := c.mint(c.Tenant, scopes, time.Duration(c.TTL), only)
	if err == nil {
		fmt.Println(token)
	}
	return err
}

// lifetime is a duration that may also be given in days.
type lifetime time.Duration

func (l *lifetime) UnmarshalText(text []byte) error {
	spelled := string(text)
	if days, err := strconv.ParseFloat(strings.TrimSuffix(spelled, "d"), 64); err == nil && strings.HasSuffix(spelled, "d") {
		spelled = fmt.Sprintf("%fh", 24*days)
	}
	duration, err := time.ParseDuration(spelled)
	if err != nil {
		return fmt.Errorf("%q is no duration such as 15m, 12h or 30d", text)
	}
	*l = lifetime(duration)
	return nil
}
