package harness

import (
	"cmp"
	"fmt"
	"strings"

	"github.com/Shopify/toxiproxy/v2"
	"github.com/rs/zerolog"
	"github.com/stretchr/testify/require"
)

// Shape says how many parts a Cluster has. It has two collectors and four lanes unless told,
// and runs the binary under test unless it has another.
type Shape struct {
	Shards, NATSNodes, Collectors, Lanes int
	Binary                               string
}

// Cluster is Annals as it runs in production: two APIs and some collectors, each
// a process of its own. With one ClickHouse and one NATS, a proxy stands on
// every link.
type Cluster struct {
	// Annals is the first API.
	*Annals
	APIs       []*Annals
	Collectors []*Process
	Engines    []*Engine
	NATS       []*NATS
	Links      map[string]*Link
}

// StartCluster starts the services first, and then the servers that they need.
func StartCluster(t T, shape Shape, flags ...string) *Cluster {
	c := &Cluster{Links: map[string]*Link{}}
	engines, brokers := addresses(shape.Shards), addresses(shape.NATSNodes)
	dir, failpoints := t.TempDir(), t.TempDir()
	through := func(name string, servers []string) string {
		if len(servers) > 1 {
			return strings.Join(servers, ",")
		}
		if c.Links[name] == nil {
			c.Links[name] = newLink(t, servers[0])
		}
		return c.Links[name].Address
	}
	service := func(role string, more ...string) []string {
		args := []string{cmp.Or(shape.Binary, Binary()), role, "--data-dir", dir, "--nats-url", through(role+"-nats", brokers), fmt.Sprint("--nats-replicas=", shape.NATSNodes)}
		args = append(args, "--clickhouse-url", EngineURL(through(role+"-clickhouse", engines)))
		if shape.Shards > 1 {
			args = append(args, "--clickhouse-cluster", clusterName)
		}
		if shape.NATSNodes > 1 {
			args = append(args, "--nats-allow-senders")
		}
		if shape.Lanes != 0 {
			args = append(args, fmt.Sprint("--lanes=", shape.Lanes))
		}
		return append(args, more...)
	}
	for range 2 {
		address := FreeAddress()
		api := &Annals{URL: "http://" + address, Dir: dir, Failpoints: failpoints, ClickHouseURL: EngineURL(engines[0]), NATSURL: strings.Join(brokers, ","), otherShards: engines[1:]}
		api.Process = Start(t, api.Env(), service("api", "--listen", address)...)
		c.APIs = append(c.APIs, api)
	}
	c.Annals = c.APIs[0]
	for range cmp.Or(shape.Collectors, 2) {
		c.Collectors = append(c.Collectors, Start(t, c.Env(), service("collector", append([]string{"--seal-interval=500ms"}, flags...)...)...))
	}
	c.Links["sender-api"] = newLink(t, c.URL[len("http://"):])

	var engineFlags []string
	if shape.Shards > 1 {
		engineFlags = []string{"--cluster", clusterName, "--shards", strings.Join(engines, ",")}
	}
	for _, address := range engines {
		c.Engines = append(c.Engines, StartEngine(t, address, engineFlags...))
	}
	c.NATS = StartNATSCluster(t, brokers)
	for _, api := range c.APIs {
		api.AwaitReady(t)
	}
	return c
}

// Services returns the APIs, and then the collectors.
func (c *Cluster) Services() (all []*Process) {
	for _, api := range c.APIs {
		all = append(all, api.Process)
	}
	return append(all, c.Collectors...)
}

const clusterName = "test"

func addresses(count int) (list []string) {
	for range count {
		list = append(list, FreeAddress())
	}
	return list
}

// Link is a connection that can be cut or stalled.
type Link struct {
	Address string
	t       T
	proxy   *toxiproxy.Proxy
}

func newLink(t T, upstream string) *Link {
	l := &Link{Address: FreeAddress(), t: t}
	l.open(upstream)
	t.Cleanup(func() { l.proxy.Stop() })
	return l
}

func (l *Link) open(upstream string) {
	l.proxy = toxiproxy.NewProxy(toxiproxy.NewServer(toxiproxy.NewMetricsContainer(nil), zerolog.Nop()), "link", l.Address, upstream)
	require.NoError(l.t, l.proxy.Start())
}

// Cut closes every connection, and refuses new ones until mend is called.
func (l *Link) Cut() (mend func()) {
	l.proxy.Stop()
	return func() { require.NoError(l.t, l.proxy.Start()) }
}

// Stall holds back what flows upstream or downstream for longer than a lease,
// and then delivers it late.
func (l *Link) Stall(direction string) (mend func()) {
	_, err := l.proxy.Toxics.AddToxicJson(strings.NewReader(`{"name":"stall","type":"latency","stream":"` + direction + `","attributes":{"latency":8000}}`))
	require.NoError(l.t, err)
	return func() {
		// Taking a toxic off a live connection can hang, so the proxy is replaced.
		l.proxy.Stop()
		l.open(l.proxy.Upstream)
	}
}
