package main

import (
	"cmp"
	"context"
	"crypto/rand"
	"errors"
	"fmt"
	"net"
	"runtime"

	"golang.org/x/sync/errgroup"

	"github.com/annals-io/annals/internal/auth"
	"github.com/annals-io/annals/internal/embedded/datadir"
	"github.com/annals-io/annals/internal/failpoint"
	"github.com/annals-io/annals/internal/store/conn"
	"github.com/annals-io/annals/internal/store/schema"
	"github.com/annals-io/annals/services/api"
	"github.com/annals-io/annals/services/collector"
)

type apiCommand struct {
	nodeFlags
	apiFlags
}

func (c apiCommand) Run(ctx context.Context) error {
	n, err := newNode(c.nodeFlags, apiMemoryBytes)
	if err != nil {
		return err
	}
	defer n.close()
	front, err := n.newAPI(ctx, c.apiFlags)
	if err == nil {
		err = n.connect()
	}
	if err != nil {
		return err
	}
	prepared, err := n.start(ctx)
	if err != nil {
		return err
	}
	n.log.Info("the API is listening", "url", front.url())
	group, ctx := errgroup.WithContext(ctx)
	group.Go(func() error { return <-prepared })
	group.Go(func() error { return front.serve(ctx) })
	return group.Wait()
}

type collectorCommand struct {
	nodeFlags
	collectorFlags
}

func (c collectorCommand) Run(ctx context.Context) error {
	n, err := newNode(c.nodeFlags, collectorMemoryBytes)
	if err != nil {
		return err
	}
	defer n.close()
	if err = n.checkSealing(c.collectorFlags); err == nil {
		err = n.connect()
	}
	if err == nil {
		err = n.prepare(ctx)
	}
	if err == nil && ctx.Err() == nil {
		n.log.Info("the collector is running")
		err = n.collect(ctx, c.collectorFlags)
	}
	return err
}

// apiNode is an API that has its port, and is not yet answering.
type apiNode struct {
	*node
	flags     apiFlags
	tokens    auth.Config
	recording api.Recording
	verifier  *auth.Verifier
	listener  net.Listener
}

func (n *node) newAPI(ctx context.Context, flags apiFlags) (_ *apiNode, err error) {
	f := &apiNode{node: n, flags: flags, tokens: flags.config()}
	f.tokens.JWKSURL, f.tokens.JWKSAllowPlatform, f.tokens.ScopeMap = flags.JWKSURL, flags.JWKSAllowPlatform, flags.JWTScopeMap
	f.tokens.PreviousSecret = flags.JWTPreviousSecret
	if f.recording, err = flags.recording(); err != nil {
		return nil, err
	}
	if flags.JWKSURL != "" && (flags.JWTIssuer == "" || flags.JWTAudience == "") {
		return nil, errors.New("--jwks-url needs --jwt-issuer and --jwt-audience, or a token that the provider signed for any other app would be accepted too")
	}
	switch {
	case f.tokens.Secret == "" && n.DataDir != "":
		f.tokens.Secret, err = n.DataDir.Secret(datadir.JWTSecret, newSecret)
	case f.tokens.Secret == "" && flags.JWKSURL == "":
		err = errors.New("tokens cannot be checked: pass --jwt-secret or --jwks-url, or --data-dir to have a secret made there")
	}
	if err == nil {
		f.verifier, err = auth.NewVerifier(ctx, f.tokens)
	}
	if err != nil {
		return nil, err
	}
	if f.listener, err = net.Listen("tcp", flags.Listen); err != nil {
		return nil, fmt.Errorf("--listen: %w", err)
	}
	return f, nil
}

// url is how this machine reaches the API.
func (f *apiNode) url() string {
	address := *f.listener.Addr().(*net.TCPAddr)
	if address.IP.IsUnspecified() {
		address.IP = net.IPv4(127, 0, 0, 1)
	}
	return "http://" + address.String()
}

func (f *apiNode) serve(ctx context.Context) error {
	// With neither secret, a link works only at the process that signed it.
	linkSecret := []byte(cmp.Or(f.tokens.Secret, rand.Text()))
	if f.tokens.Secret == "" && f.settings.Signer != nil {
		linkSecret = f.settings.Signer.Derive("annals-links")
	}
	return api.Serve(ctx, api.Config{
		Queue: f.queue, Database: f.database, Settings: f.settings, Verifier: f.verifier, Links: auth.NewLinks(linkSecret),
		CORSOrigins: f.flags.CORSOrigins, FrameAncestors: f.flags.FrameAncestors, TrustedProxies: f.flags.TrustedProxies,
		MaxQueries: cmp.Or(int(f.flags.MaxQueries), runtime.GOMAXPROCS(0)+1), Recording: f.recording, Now: failpoint.Now, Log: f.log, Metrics: f.metrics,
	}, f.listener.(*net.TCPListener))
}

func (n *node) checkSealing(flags collectorFlags) error {
	if n.settings.Signer == nil && !n.NoSeals {
		return errors.New("seals need a key: pass --signing-key (`annals keygen` makes one), or --data-dir to have one made there")
	}
	if flags.SealInterval <= 0 {
		return errors.New("--seal-interval must be above zero; --no-seals turns seals off")
	}
	return nil
}

func (n *node) collect(ctx context.Context, flags collectorFlags) error {
	return collector.Run(ctx, collector.Config{
		Queue: n.queue, Database: n.database, Schema: &n.schema, Settings: n.settings,
		SealInterval: flags.SealInterval, MoveCleanupDelay: flags.MoveCleanupDelay, Now: failpoint.Now, Log: n.log, Metrics: n.metrics,
	})
}

type migrateCommand struct{ clickhouseFlags }

func (c migrateCommand) Run(ctx context.Context) error {
	return c.withOpen(func(database *conn.Shards) error {
		if err := schema.Migrate(ctx, database); err != nil {
			return err
		}
		fmt.Println("The schema is up to date.")
		return nil
	})
}
