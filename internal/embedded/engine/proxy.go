package engine

import (
	"bufio"
	"bytes"
	"context"
	"crypto/subtle"
	"encoding/binary"
	"io"
	"net"
	"slices"
	"strconv"
	"time"

	"github.com/ClickHouse/ch-go"
	"github.com/ClickHouse/ch-go/proto"
)

const (
	helloTime  = 10 * time.Second
	helloBytes = 16 << 10
)

// proxy stands before the engine's native port. As a library, ClickHouse aborts
// on a wrong password, an unknown database, or a connection that is reset. So
// the proxy refuses the first two itself, and closes every connection in order.
type proxy struct {
	password string
	// inner is where the engine really listens.
	inner string
}

// open starts listening once the engine does, and goes on until the process ends.
func (p proxy) open(address string) error {
	for !accepts(p.inner) {
		time.Sleep(pollInterval)
	}
	listener, err := net.Listen("tcp", address)
	if err != nil {
		return err
	}
	for {
		if client, err := listener.Accept(); err == nil {
			go p.admit(client.(*net.TCPConn))
		} else {
			time.Sleep(pollInterval) // out of files, for now
		}
	}
}

func (p proxy) admit(client *net.TCPConn) {
	defer client.Close()
	_ = client.SetDeadline(time.Now().Add(helloTime))
	var said bytes.Buffer
	hello, ok := readHello(io.TeeReader(io.LimitReader(client, helloBytes), &said))
	if !ok {
		return
	}
	if refusal := p.check(hello); refusal != nil {
		var answer proto.Buffer
		proto.ServerCodeException.Encode(&answer)
		refusal.EncodeAware(&answer, hello.ProtocolVersion)
		_, _ = client.Write(answer.Buf)
		return
	}
	_ = client.SetDeadline(time.Time{})
	engine, err := net.Dial("tcp", p.inner)
	if err != nil {
		return
	}
	defer engine.Close()
	go func() {
		_, _ = io.Copy(engine, io.MultiReader(&said, client))
		_ = engine.(*net.TCPConn).CloseWrite()
	}()
	_, _ = io.Copy(client, engine)
	client.Close()
	_, _ = io.Copy(io.Discard, engine)
}

// readHello reads a client's first packet, trusting none of its lengths.
func readHello(source io.Reader) (hello proto.ClientHello, ok bool) {
	r, ok := bufio.NewReader(source), true
	number := func() int {
		n, err := binary.ReadUvarint(r)
		ok = ok && err == nil && n < 1<<20
		return int(n)
	}
	text := func() string {
		size := number()
		if ok = ok && size < helloBytes; !ok {
			return ""
		}
		content := make([]byte, size)
		_, err := io.ReadFull(r, content)
		ok = err == nil
		return string(content)
	}
	if number() != int(proto.ClientCodeHello) {
		return hello, false
	}
	hello = proto.ClientHello{Name: text(), Major: number(), Minor: number(), ProtocolVersion: number(), Database: text(), User: text(), Password: text()}
	return hello, ok
}

func (p proxy) check(hello proto.ClientHello) *proto.Exception {
	if hello.User != User || subtle.ConstantTimeCompare([]byte(hello.Password), []byte(p.password)) != 1 {
		return &proto.Exception{Code: proto.ErrAuthenticationFailed, Name: "DB::Exception", Message: "the user or the password is wrong"}
	}
	if hello.Database != "" && !slices.Contains(p.databases(), hello.Database) {
		return &proto.Exception{Code: proto.ErrUnknownDatabase, Name: "DB::Exception", Message: "database " + strconv.Quote(hello.Database) + " does not exist"}
	}
	return nil
}

func (p proxy) databases() (names []string) {
	ctx, cancel := context.WithTimeout(context.Background(), helloTime)
	defer cancel()
	client, err := ch.Dial(ctx, ch.Options{Address: p.inner, User: User, Password: p.password})
	if err != nil {
		return nil
	}
	defer client.Close()
	var column proto.ColStr
	_ = client.Do(ctx, ch.Query{Body: "SELECT name FROM system.databases", Result: proto.Results{{Name: "name", Data: &column}}, OnResult: func(context.Context, proto.Block) error {
		return column.ForEach(func(_ int, name string) error {
			names = append(names, name)
			return nil
		})
	}})
	return names
}
