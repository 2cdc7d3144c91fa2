package queue

import (
	"context"
	"encoding/json"
	"time"

	"github.com/nats-io/nats.go/jetstream"

	"github.com/annals-io/annals/internal/tenant"
)

// Mark identifies a message. A sequence alone does not: it is used again when
// an older copy of NATS's data is put back.
type Mark struct {
	Sequence uint64    `json:"seq"`
	Time     time.Time `json:"time"`
}

// Age returns how long ago the message was queued, or 0 for the zero Mark.
func (m Mark) Age() time.Duration {
	if m.Sequence == 0 {
		return 0
	}
	return time.Since(m.Time)
}

// lookup asks for the message at a sequence, the first from there with a
// subject, or the last with a subject.
type lookup struct {
	Sequence uint64 `json:"seq,omitempty"`
	Next     string `json:"next_by_subj,omitempty"`
	Last     string `json:"last_by_subj,omitempty"`
}

type found struct {
	Mark
	Data []byte `json:"data"`
}

// getMessage returns a stream's message, or the zero one. It asks the stream's leader,
// so the answer is never stale. The client library's own call would parse the
// message's headers, which a sender can make it fail on.
func (c *Conn) getMessage(ctx context.Context, stream string, wanted lookup) (found, error) {
	ctx, cancel := context.WithTimeout(ctx, requestTime)
	defer cancel()
	request, _ := json.Marshal(wanted) // text and a number
	reply, err := c.nats.RequestWithContext(ctx, jetstream.DefaultAPIPrefix+"STREAM.MSG.GET."+stream, request)
	if err != nil {
		return found{}, err
	}
	var answer struct {
		Message found
		Error   *jetstream.APIError
	}
	if err := json.Unmarshal(reply.Data, &answer); err != nil {
		return found{}, err
	}
	if answer.Error != nil && answer.Error.ErrorCode != jetstream.JSErrCodeMessageNotFound {
		return found{}, answer.Error
	}
	return answer.Message, nil
}

// Next returns a lane's first message after a sequence, or the zero Mark.
func (s Stream) Next(ctx context.Context, lane tenant.Lane, after uint64) (Mark, error) {
	message, err := s.conn.getMessage(ctx, StreamName, lookup{Sequence: after + 1, Next: s.filter(lane)})
	return message.Mark, err
}

// Newest returns a lane's last message, or the zero Mark.
func (s Stream) Newest(ctx context.Context, lane tenant.Lane) (Mark, error) {
	message, err := s.conn.getMessage(ctx, StreamName, lookup{Last: s.filter(lane)})
	return message.Mark, err
}
