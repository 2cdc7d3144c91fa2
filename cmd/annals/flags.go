package main

import (
	"cmp"
	"errors"
	"fmt"
	"time"

	"github.com/dustin/go-humanize"
	"github.com/nats-io/nats.go"

	"github.com/annals-io/annals/internal/auth"
	"github.com/annals-io/annals/internal/queue"
	"github.com/annals-io/annals/internal/store/conn"
	"github.com/annals-io/annals/internal/tenant"
	"github.com/annals-io/annals/services/api"
)

type clickhouseFlags struct {
	ClickhouseURL     string `group:"ClickHouse" placeholder:"URL" help:"A server's native port, as clickhouse://user:password@host:9000/audit. Add ?secure=true for TLS."`
	ClickhouseCluster string `group:"ClickHouse" placeholder:"NAME" help:"A cluster in its remote_servers, to spread tenants over. The URL may then name several hosts."`
}

func (f clickhouseFlags) open() (*conn.Cluster, error) {
	if f.ClickhouseURL == "" {
		return nil, errors.New("--clickhouse-url is required; `annals serve` needs none")
	}
	return conn.Open(conn.Config{URL: f.ClickhouseURL, Cluster: f.ClickhouseCluster})
}

type natsFlags struct {
	NatsURL          string       `group:"NATS" placeholder:"URL" help:"Servers with JetStream, separated by commas: nats://user:password@host:4222, or tls://."`
	NatsReplicas     int          `group:"NATS" placeholder:"N" help:"Copies of the queue in a NATS cluster."`
	NatsCreds        string       `group:"NATS" placeholder:"FILE" help:"A NATS credentials file."`
	NatsCA           string       `group:"NATS" placeholder:"FILE" help:"The authority that signed the servers' certificates."`
	NatsCert         string       `group:"NATS" placeholder:"FILE" and:"cert" help:"A client certificate."`
	NatsKey          string       `group:"NATS" placeholder:"FILE" and:"cert" help:"Its key."`
	NatsAllowSenders bool         `group:"NATS" help:"Take events straight from NATS even on a version where a sender's header can drop events or stop the queue. Give it to every service."`
	QueueMaxBytes    string       `group:"NATS" placeholder:"SIZE" help:"The backlog at which sending gets 503, such as 20GiB. A new queue has 4GiB."`
	Lanes            tenant.Lanes `group:"NATS" placeholder:"N" help:"The lanes of a new queue: 4 unless given, and at most 256. For an existing one, see: annals lanes set."`
}

func (f natsFlags) config() (queue.Config, error) {
	size, err := humanize.ParseBytes(cmp.Or(f.QueueMaxBytes, "0"))
	if err != nil {
		return queue.Config{}, fmt.Errorf("--queue-max-bytes %q must be a size such as 20GiB", f.QueueMaxBytes)
	}
	if f.Lanes < 0 || f.Lanes > tenant.MaxLanes {
		return queue.Config{}, fmt.Errorf("--lanes must be from 1 to %d", tenant.MaxLanes)
	}
	config := queue.Config{URL: f.NatsURL, Replicas: f.NatsReplicas, MaxBytes: int64(size), Lanes: f.Lanes, AllowSenders: f.NatsAllowSenders}
	if f.NatsCreds != "" {
		config.Options = append(config.Options, nats.UserCredentials(f.NatsCreds))
	}
	if f.NatsCA != "" {
		config.Options = append(config.Options, nats.RootCAs(f.NatsCA))
	}
	if f.NatsCert != "" {
		config.Options = append(config.Options, nats.ClientCert(f.NatsCert, f.NatsKey))
	}
	return config, nil
}

// tokenFlags are shared by those who check tokens and those who mint them.
type tokenFlags struct {
	JWTSecret      string `group:"Tokens" placeholder:"SECRET" help:"The HS256 secret, at least 32 bytes. Default: the one in --data-dir."`
	JWTIssuer      string `group:"Tokens" placeholder:"ISS" help:"The iss that tokens must have."`
	JWTAudience    string `group:"Tokens" placeholder:"AUD" help:"The aud that tokens must have."`
	JWTTenantClaim string `group:"Tokens" default:"tenant_id" help:"The claim that names the tenant."`
	JWTScopeClaim  string `group:"Tokens" default:"scope" help:"The claim that holds scopes or roles."`
}

func (f tokenFlags) config() auth.Config {
	return auth.Config{Secret: f.JWTSecret, Issuer: f.JWTIssuer, Audience: f.JWTAudience, TenantClaim: f.JWTTenantClaim, ScopeClaim: f.JWTScopeClaim}
}

type apiFlags struct {
	Listen         string   `default:"127.0.0.1:8080" help:"Where the API listens."`
	CORSOrigins    []string `placeholder:"ORIGIN" help:"Origins whose pages may call the API."`
	FrameAncestors []string `placeholder:"ORIGIN" help:"Origins whose pages may frame the viewer and hand it a token."`
	MaxQueries     uint     `placeholder:"N" help:"Reads that run at once on each shard, each on one of its cores. Default: this machine's cores, and one."`
	TrustedProxies []string `placeholder:"RANGE" help:"Addresses or CIDR ranges of proxies whose X-Forwarded-For names the client, for the events that Annals records."`
	RecordReads    string   `default:"off" enum:"off,platform,all" help:"Whose reads to record as audit.viewed: off, platform or all."`
	PlatformTenant string   `placeholder:"TENANT" help:"Whose log records changes of the settings (default: annals.platform) and, for --record-reads, the reads across tenants."`

	tokenFlags
	JWTPreviousSecret string   `group:"Tokens" placeholder:"SECRET" help:"An earlier secret, whose tokens are still accepted."`
	JWTScopeMap       []string `group:"Tokens" placeholder:"ROLE=SCOPE" help:"Gives a role scopes, as admin=audit:read."`
	JWKSURL           string   `group:"Tokens" name:"jwks-url" placeholder:"URL" help:"Also trust the keys at this URL (RS, PS, ES or EdDSA)."`
	JWKSAllowPlatform bool     `group:"Tokens" help:"Let those keys sign platform tokens."`
}

// string(tenant.Platform) has a name that no customer is likely to.

func (f apiFlags) recording() (api.Recording, error) {
	if f.RecordReads != "off" && f.PlatformTenant == "" {
		return api.Recording{}, errors.New("--record-reads needs --platform-tenant, the tenant whose log records the reads across tenants")
	}
	id, err := tenant.ParseID(cmp.Or(f.PlatformTenant, string(tenant.Platform)))
	if err != nil {
		return api.Recording{}, fmt.Errorf("--platform-tenant: %w", err)
	}
	return api.Recording{Platform: f.RecordReads != "off", Tenants: f.RecordReads == "all", PlatformTenant: id}, nil
}

type collectorFlags struct {
	SealInterval     time.Duration `group:"Seals" default:"60s" help:"How soon each event is sealed."`
	MoveCleanupDelay time.Duration `group:"Events" default:"10m" help:"How long the rows that a move left behind stay on disk."`
}
