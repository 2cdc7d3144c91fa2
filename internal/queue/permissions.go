package queue

import (
	"context"
	"errors"
	"fmt"
	"strconv"
	"strings"

	"github.com/nats-io/nats.go"
	"github.com/nats-io/nats.go/jetstream"

	"github.com/annals-io/annals/internal/tenant"
)

// CheckPermissions tries each subject that the services use, and names those that
// are denied. A request on such a subject would only time out.
func (c *Conn) CheckPermissions(ctx context.Context, lanes tenant.Lanes) error {
	if err := c.Connected(); err != nil {
		return err
	}
	ctx, cancel := context.WithTimeout(ctx, requestTime)
	defer cancel()
	var lacking []string
	for _, use := range []struct {
		verb     string
		subjects []string
		try      func(string) error
	}{
		{"subscribe to", []string{inboxPrefix + ".>", progressSubject, collectorsSubject}, c.trySubscribing},
		{"publish on", publishedSubjects(lanes), c.tryPublishing},
	} {
		denied, err := c.denied(ctx, use.subjects, use.try)
		if err != nil {
			return err
		}
		if len(denied) > 0 {
			lacking = append(lacking, use.verb+" "+strings.Join(denied, ", "))
		}
	}
	if len(lacking) > 0 {
		return fmt.Errorf("%w: allow its user to %s", ErrUnusable, strings.Join(lacking, "; and to "))
	}
	return nil
}

func publishedSubjects(lanes tenant.Lanes) []string {
	const api = jetstream.DefaultAPIPrefix
	list := []string{
		subjectOf(Packed, lanes, "*"), subjectOf(Commanded, lanes, "*"), progressSubject, collectorsSubject, keyPrefix + ">",
		api + "INFO",
		api + "CONSUMER.CREATE." + StreamName + ".>", api + "CONSUMER.INFO." + StreamName + ".*", api + "CONSUMER.MSG.NEXT." + StreamName + ".*",
	}
	for _, request := range []string{"CREATE", "UPDATE", "INFO", "PURGE", "MSG.GET"} {
		list = append(list, api+"STREAM."+request+"."+StreamName, api+"STREAM."+request+"."+bucketStream)
	}
	return list
}

var anySubject = strings.NewReplacer("*", "any", ">", "any.thing")

func (c *Conn) denied(ctx context.Context, subjects []string, try func(string) error) (denied []string, err error) {
	for _, pattern := range subjects {
		subject := anySubject.Replace(pattern)
		if err := try(subject); err != nil {
			return nil, err
		}
		// The server's error comes before its answer to a flush.
		if err := c.nats.FlushWithContext(ctx); err != nil {
			return nil, err
		}
		if last := c.nats.LastError(); errors.Is(last, nats.ErrPermissionViolation) && strings.Contains(last.Error(), strconv.Quote(subject)) {
			denied = append(denied, pattern)
		}
	}
	return denied, nil
}

func (c *Conn) trySubscribing(subject string) error {
	subscription, err := c.nats.SubscribeSync(subject)
	if err != nil {
		return err
	}
	return subscription.Unsubscribe()
}

// tryPublishing sends what changes nothing on any of the subjects: no stream stores it, it names no
// stream or lane, and as a purge it is invalid. It must be JSON, as NATS takes other text for a purge of everything.
func (c *Conn) tryPublishing(subject string) error {
	const harmless = `{"name":"none","filter":"none","seq":1,"keep":1,"lane":-1}`
	return c.nats.PublishMsg(&nats.Msg{Subject: subject, Header: nats.Header{jetstream.ExpectedStreamHeader: {"none"}}, Data: []byte(harmless)})
}
