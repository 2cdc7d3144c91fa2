// Package broker runs a NATS server inside this process.
package broker

import (
	"context"
	"crypto/rand"
	"errors"
	"fmt"
	"log/slog"
	"net"
	"os"
	"path/filepath"
	"strconv"
	"sync"
	"sync/atomic"
	"time"

	"github.com/nats-io/nats-server/v2/server"
	"github.com/nats-io/nats.go"
)

// Config says where a broker keeps its data, and who else may reach it.
type Config struct {
	Dir string
	// Listen is empty for no port at all.
	Listen string
	Token  string
}

// Broker is a running server that fsyncs every message before it answers.
type Broker struct {
	config Config
	log    *slog.Logger
	auth   *authenticator
	server atomic.Pointer[server.Server]

	diskFull chan struct{}
	stop     context.CancelFunc
	watcher  sync.WaitGroup
}

// Start returns once the server takes connections.
func Start(config Config, log *slog.Logger) (*Broker, error) {
	b := &Broker{config: config, log: log, auth: &authenticator{ownToken: rand.Text(), senderToken: config.Token}, diskFull: make(chan struct{}, 1)}
	if err := b.start(); err != nil {
		return nil, err
	}
	ctx, stop := context.WithCancel(context.Background())
	b.stop = stop
	b.watcher.Go(func() { b.restartAfterFullDisk(ctx) })
	return b, nil
}

func (b *Broker) start() (err error) {
	b.auth.senders.Store(nil)
	options := &server.Options{
		JetStream: true, StoreDir: b.config.Dir, SyncAlways: true,
		// The stream's own limit is the one that counts.
		JetStreamMaxStore: 1 << 50, JetStreamMaxMemory: 1 << 30,
		DontListen: b.config.Listen == "", NoSigs: true, CustomClientAuthentication: b.auth,
	}
	if b.config.Listen != "" {
		if options.Host, options.Port, err = b.config.address(); err != nil {
			return err
		}
	}
	started, err := server.NewServer(options)
	if err != nil {
		return err
	}
	fatal := make(chan string, 1)
	started.SetLogger(logger{b.log, fatal, b.diskFull}, false, false)
	started.Start()
	b.server.Store(started)
	for !started.ReadyForConnections(100 * time.Millisecond) {
		select {
		case reason := <-fatal:
			b.shutDown()
			return errors.New("starting NATS: " + reason)
		default:
		}
	}
	return b.auth.admitSenders(started)
}

// restartAfterFullDisk restarts the server once there is room again. After a failed
// write, NATS stores nothing more until it has read its files anew.
func (b *Broker) restartAfterFullDisk(ctx context.Context) {
	for broken := false; ; {
		select {
		case <-ctx.Done():
			return
		case <-time.After(time.Second):
		}
		broken = broken || len(b.diskFull) > 0
		if !broken || !b.diskHasRoom() {
			continue
		}
		b.shutDown()
		if len(b.diskFull) > 0 {
			<-b.diskFull
		}
		err := b.start()
		broken = err != nil
		b.log.Warn("the disk has room again; restarting NATS", "error", err)
	}
}

// diskHasRoom tries it out, which works on any system and under any quota.
func (b *Broker) diskHasRoom() bool {
	const roomBytes = 16 << 20
	probe := filepath.Join(b.config.Dir, "room")
	defer os.Remove(probe)
	return os.WriteFile(probe, make([]byte, roomBytes), 0o600) == nil
}

func (c Config) address() (host string, port int, err error) {
	host, digits, err := net.SplitHostPort(c.Listen)
	if err == nil {
		port, err = strconv.Atoi(digits)
	}
	if err != nil {
		return "", 0, fmt.Errorf("--nats-listen %q must be an address such as 127.0.0.1:4222", c.Listen)
	}
	if c.Token == "" && host != "localhost" && !net.ParseIP(host).IsLoopback() {
		return "", 0, errors.New("--nats-listen off loopback needs --nats-token, or anyone could write to any tenant's log")
	}
	if port == 0 {
		port = server.RANDOM_PORT
	}
	return host, port, nil
}

// Options connect Annals's own services, with no socket.
func (b *Broker) Options() []nats.Option {
	return []nats.Option{nats.InProcessServer(b), nats.Token(b.auth.ownToken)}
}

// InProcessConn connects to the server that is running now.
func (b *Broker) InProcessConn() (net.Conn, error) { return b.server.Load().InProcessConn() }

// Stop shuts the server down and waits for it.
func (b *Broker) Stop() {
	b.stop()
	b.watcher.Wait()
	b.shutDown()
}

func (b *Broker) shutDown() {
	b.server.Load().Shutdown()
	b.server.Load().WaitForShutdown()
}
