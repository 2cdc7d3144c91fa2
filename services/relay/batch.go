package relay

import (
	"context"
	"errors"
	"fmt"
	"net/http"
	"slices"

	"github.com/annals-io/annals/internal/event"
	"github.com/annals-io/annals/internal/event/secrets"
	"github.com/annals-io/annals/internal/settings"
	annals "github.com/annals-io/annals/sdk/go"
	"github.com/annals-io/annals/services/relay/outbox"
)

// maxRequestBytes bounds what a pass holds in memory, however large its rows are.
const maxRequestBytes = 4 << 20

// batch sends the events of one pass, and notes what became of them.
type batch struct {
	annals annals.Sender
	flags  settings.Named
	// masker is nil until the first row.
	masker *secrets.Masker

	waiting      []outbox.Line
	waitingBytes int

	accepted, dropped int
	refusals          []outbox.Refusal
}

func (b *batch) add(ctx context.Context, row outbox.Row) error {
	if b.masker == nil {
		rules, err := b.annals.Masking(ctx)
		if err == nil {
			b.masker, err = settings.Masking(rules).Adding(b.flags).Masker()
		}
		if err != nil {
			return fmt.Errorf("asking for the masking rules: %w", err)
		}
	}
	for _, line := range row.Lines(b.masker) {
		if line.Problem != nil {
			b.refuse(line, *line.Problem)
			continue
		}
		b.waiting, b.waitingBytes = append(b.waiting, line), b.waitingBytes+len(line.JSON)
	}
	if b.waitingBytes < maxRequestBytes {
		return nil
	}
	return b.flush(ctx)
}

// flush returns nil once each event is fsynced in Annals, or among the refusals.
func (b *batch) flush(ctx context.Context) error {
	lines := b.waiting
	b.waiting, b.waitingBytes = nil, 0
	return b.send(ctx, lines)
}

func (b *batch) send(ctx context.Context, lines []outbox.Line) error {
	if len(lines) == 0 {
		return nil
	}
	// In an array each line is one event, whatever JSON it is.
	body := []byte{'['}
	for _, line := range lines {
		body = append(append(body, line.JSON...), ',')
	}
	body[len(body)-1] = ']'
	receipt, err := b.annals.Send(ctx, body, annals.SendOptions{})
	refusal, _ := errors.AsType[*annals.Error](err)
	switch {
	case err == nil && receipt.Accepted+len(receipt.Rejected) != len(lines):
		return fmt.Errorf("%d events were sent, and the answer accounts for %d", len(lines), receipt.Accepted+len(receipt.Rejected))
	case err == nil:
		b.accepted += len(b.without(lines, receipt.Rejected))
		return nil
	case refusal != nil && len(refusal.Rejected) > 0:
		// An event for another tenant than the token's refuses its whole request.
		return b.send(ctx, b.without(lines, refusal.Rejected))
	case refusal == nil || refusal.Status != http.StatusRequestEntityTooLarge:
		return err
	case len(lines) > 1:
		if err := b.send(ctx, lines[:len(lines)/2]); err != nil {
			return err
		}
		return b.send(ctx, lines[len(lines)/2:])
	case refusal.Code == event.CodeTooLarge:
		b.refuse(lines[0], event.Problem{Code: refusal.Code, Message: refusal.Message})
		return nil
	}
	return err
}

// without refuses the rejected lines, and returns the others.
func (b *batch) without(lines []outbox.Line, rejected []annals.Rejection) []outbox.Line {
	lines = slices.Clone(lines)
	for _, r := range rejected {
		lines[r.Index].Problem = &event.Problem{Code: r.Code, Message: r.Message}
		b.refuse(lines[r.Index], *lines[r.Index].Problem)
	}
	return slices.DeleteFunc(lines, func(line outbox.Line) bool { return line.Problem != nil })
}

func (b *batch) refuse(line outbox.Line, problem event.Problem) {
	if problem.Code == event.CodeTenantDeleted {
		b.dropped++ // keeping it would undo the deletion
		return
	}
	b.refusals = append(b.refusals, outbox.Refusal{ID: line.RowID, Code: problem.Code, Message: problem.Message, Event: b.masker.Payload(line.JSON)})
}
