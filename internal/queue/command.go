package queue

import (
	"context"
	"encoding/json"

	"github.com/annals-io/annals/internal/event"
	"github.com/annals-io/annals/internal/tenant"
)

const orderVersion = 1

// Order asks a tenant's lane to change it. Orders travel with the events, so
// each has its place among them and only the lane writes the registry.
type Order struct {
	Version int           `json:"version"`
	By      string        `json:"by"`
	At      event.Time    `json:"at"`
	Change  tenant.Change `json:"change"`
	// Resume goes on with a chain of seals that has halted.
	Resume bool `json:"resume,omitempty"`
}

// Order queues an order.
func (q *Queue) Order(ctx context.Context, id tenant.ID, order Order) (receipt Receipt, err error) {
	order.Version = orderVersion
	data, err := json.Marshal(order)
	if err == nil {
		receipt[LaneOf(id)], err = q.publish(ctx, subjectOf(Ordered, id), data)
	}
	return receipt, err
}

// ParseOrder reads an Ordered message.
func ParseOrder(message []byte) (order Order, err error) {
	if json.Unmarshal(message, &order) != nil || order.Version == 0 {
		return Order{}, errDamaged
	}
	if order.Version > orderVersion {
		return Order{}, ErrNewerFormat
	}
	return order, nil
}
