package queue

import (
	"cmp"
	"errors"
	"fmt"
	"net/url"
	"time"

	"github.com/nats-io/nats.go"
	"github.com/nats-io/nats.go/jetstream"
	"golang.org/x/mod/semver"
)

// Conn is a connection to NATS that reconnects by itself.
type Conn struct {
	nats *nats.Conn
	js   jetstream.JetStream
}

func connect(config Config) (*Conn, error) {
	conn, err := nats.Connect(cmp.Or(config.URL, nats.DefaultURL), append([]nats.Option{
		nats.Name("annals"), nats.RetryOnFailedConnect(true), nats.MaxReconnects(-1), nats.IgnoreAuthErrorAbort(),
		nats.ReconnectWait(250 * time.Millisecond), nats.PingInterval(2 * time.Second), nats.FlusherTimeout(requestTime),
		// With no connection a publish must fail, not wait in memory.
		nats.ReconnectBufSize(-1),
		// Senders may listen on the usual inbox prefix.
		nats.CustomInboxPrefix(inboxPrefix),
		nats.ErrorHandler(func(*nats.Conn, *nats.Subscription, error) {}),
	}, config.Options...)...)
	if err != nil {
		if _, quotesURL := errors.AsType[*url.Error](err); quotesURL {
			err = errors.New("it must look like nats://user:password@host:4222")
		}
		return nil, fmt.Errorf("--nats-url: %w", err)
	}
	js, err := jetstream.New(conn, jetstream.WithDefaultTimeout(requestTime))
	if err != nil {
		conn.Close()
		return nil, err
	}
	return &Conn{conn, js}, nil
}

// Close ends the connection.
func (c *Conn) Close() { c.nats.Close() }

// Connected explains a missing connection better than a failed request would.
func (c *Conn) Connected() error {
	if !c.nats.IsConnected() {
		return errors.Join(errors.New("not connected to NATS"), c.nats.LastError())
	}
	// An older server would ignore the subject transform, and file nothing under a lane.
	if version := c.nats.ConnectedServerVersion(); version != "" && semver.Compare("v"+version, "v"+oldestVersion) < 0 {
		return fmt.Errorf("%w: it is version %s; upgrade it to %s or later", ErrUnusable, version, oldestVersion)
	}
	return nil
}

// Version returns the server's version.
func (c *Conn) Version() string { return c.nats.ConnectedServerVersion() }

// headerStopsReplicas reports whether the server is one on which a publish with a wrong
// Nats-Expected-Last-Msg-Id stops a replicated stream. No setting of the stream prevents it.
func (c *Conn) headerStopsReplicas() bool { return semver.Compare("v"+c.Version(), "v2.14.0") >= 0 }

// MaxMessageBytes returns the server's max_payload, or 0 before it has been reached.
func (c *Conn) MaxMessageBytes() int { return int(c.nats.MaxPayload()) }
