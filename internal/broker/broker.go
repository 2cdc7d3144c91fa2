// Package broker runs a NATS server inside this process.
package broker

import (
	"crypto/rand"
	"crypto/subtle"
	"errors"
	"fmt"
	"log/slog"
	"net"
	"strconv"
	"time"

	"github.com/nats-io/nats-server/v2/server"
	"github.com/nats-io/nats.go"

	"github.com/annals-io/annals/internal/queue"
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
	server *server.Server
	door   door
}

// Start returns once the server takes connections.
func Start(config Config, log *slog.Logger) (*Broker, error) {
	b := &Broker{door: door{ownToken: rand.Text(), senderToken: config.Token}}
	options := &server.Options{
		JetStream: true, StoreDir: config.Dir, SyncAlways: true,
		// The stream's own limit is the one that counts.
		JetStreamMaxStore: 1 << 50, JetStreamMaxMemory: 1 << 30,
		DontListen: config.Listen == "", NoSigs: true, CustomClientAuthentication: b.door,
	}
	var err error
	if config.Listen != "" {
		if options.Host, options.Port, err = config.address(); err != nil {
			return nil, err
		}
	}
	if b.server, err = server.NewServer(options); err != nil {
		return nil, err
	}
	fatal := make(chan string, 1)
	b.server.SetLogger(logger{log, fatal}, false, false)
	b.server.Start()
	for !b.server.ReadyForConnections(100 * time.Millisecond) {
		select {
		case reason := <-fatal:
			b.Stop()
			return nil, errors.New("starting NATS: " + reason)
		default:
		}
	}
	return b, nil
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
	return []nats.Option{nats.InProcessServer(b.server), nats.Token(b.door.ownToken)}
}

// URL is where senders connect.
func (b *Broker) URL() string { return b.server.ClientURL() }

// Stop shuts the server down and waits for it.
func (b *Broker) Stop() {
	b.server.Shutdown()
	b.server.WaitForShutdown()
}

// door lets senders publish events and hear the answer, and nothing more.
type door struct{ ownToken, senderToken string }

func (d door) Check(client server.ClientAuthentication) bool {
	shows := func(token string) bool {
		return subtle.ConstantTimeCompare([]byte(client.GetOpts().Token), []byte(token)) == 1
	}
	if shows(d.ownToken) {
		return true
	}
	client.RegisterUser(&server.User{Username: "sender", Permissions: &server.Permissions{
		Publish:   &server.SubjectPermission{Allow: []string{queue.SenderSubjects, "$JS.API.INFO"}},
		Subscribe: &server.SubjectPermission{Allow: []string{"_INBOX.>"}},
	}})
	return d.senderToken == "" || shows(d.senderToken)
}

// logger passes on what an operator must know.
type logger struct {
	log   *slog.Logger
	fatal chan<- string
}

func (l logger) Errorf(format string, args ...any) {
	l.log.Error("NATS: " + fmt.Sprintf(format, args...))
}
func (l logger) Warnf(format string, args ...any) {
	l.log.Debug("NATS: " + fmt.Sprintf(format, args...))
}
func (logger) Noticef(string, ...any) {}
func (logger) Debugf(string, ...any)  {}
func (logger) Tracef(string, ...any)  {}

func (l logger) Fatalf(format string, args ...any) {
	select {
	case l.fatal <- fmt.Sprintf(format, args...):
	default:
	}
}
