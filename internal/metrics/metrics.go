// Package metrics names what an operator can watch.
package metrics

import (
	"github.com/prometheus/client_golang/prometheus"
	"github.com/prometheus/client_golang/prometheus/collectors"
	"github.com/prometheus/client_golang/prometheus/promauto"

	"github.com/annals-io/annals/internal/event"
)

// Metrics are one process's. No label holds a tenant, as there may be millions.
type Metrics struct {
	Registry *prometheus.Registry

	Accepted prometheus.Counter
	Refused  *prometheus.CounterVec
	Requests *prometheus.HistogramVec

	Stored, Repeats prometheus.Counter
	Rejected        *prometheus.CounterVec
	BatchEvents     prometheus.Histogram
	BatchSeconds    prometheus.Histogram

	LaneHeld, UnsealedAge, MoveAge, HaltedChains *prometheus.GaugeVec
	QueueLag, QueueAge, ErasureAge               *prometheus.GaugeVec
	QueueBytes, QueueLimit, Parts, DetachedParts prometheus.Gauge

	SettingsDiffer prometheus.Gauge
}

func newRegistry() (*prometheus.Registry, promauto.Factory) {
	registry := prometheus.NewRegistry()
	registry.MustRegister(collectors.NewGoCollector(), collectors.NewProcessCollector(collectors.ProcessCollectorOpts{}))
	return registry, promauto.With(prometheus.WrapRegistererWithPrefix("annals_", registry))
}

// New registers the metrics of the API and the collector.
func New() *Metrics {
	registry, with := newRegistry()
	counter := func(name, help string, labels ...string) *prometheus.CounterVec {
		return with.NewCounterVec(prometheus.CounterOpts{Name: name, Help: help}, labels)
	}
	gauge := func(name, help string, labels ...string) *prometheus.GaugeVec {
		return with.NewGaugeVec(prometheus.GaugeOpts{Name: name, Help: help}, labels)
	}
	histogram := func(name, help string, buckets []float64, labels ...string) *prometheus.HistogramVec {
		return with.NewHistogramVec(prometheus.HistogramOpts{Name: name, Help: help, Buckets: buckets}, labels)
	}
	m := &Metrics{
		Registry: registry,
		Accepted: counter("events_accepted_total", "Events that the API has queued.").WithLabelValues(),
		Refused:  counter("events_refused_total", "Events that the API has refused.", "code"),
		Requests: histogram("request_seconds", "Time until a response starts.", prometheus.ExponentialBuckets(0.001, 2, 16), "route", "status"),

		Stored:       counter("events_stored_total", "Events written to ClickHouse.").WithLabelValues(),
		Repeats:      counter("events_repeated_total", "Events dropped as repeats.").WithLabelValues(),
		Rejected:     counter("events_rejected_total", "Queued events that were rejected.", "code"),
		BatchEvents:  histogram("batch_events", "Events in a batch.", prometheus.ExponentialBuckets(1, 4, 9)).WithLabelValues().(prometheus.Histogram),
		BatchSeconds: histogram("batch_seconds", "Time to store a batch.", prometheus.DefBuckets).WithLabelValues().(prometheus.Histogram),

		LaneHeld:     gauge("lane_held", "1 while this collector works the lane.", "lane"),
		UnsealedAge:  gauge("unsealed_age_seconds", "How long the oldest stored event has waited for its seal.", "lane"),
		MoveAge:      gauge("move_age_seconds", "How long the oldest unfinished move has waited.", "lane"),
		ErasureAge:   gauge("erasure_age_seconds", "How long the oldest erasure or deletion has waited to be purged.", "lane"),
		HaltedChains: gauge("halted_chains", "Tenants whose sealing waits to be resumed.", "lane"),
		QueueLag:     gauge("queue_lag_messages", "Messages in the queue.", "lane"),
		QueueAge:     gauge("queue_age_seconds", "Age of the oldest message in the queue.", "lane"),
		QueueBytes:   gauge("queue_bytes", "Size of the queue.").WithLabelValues(),
		QueueLimit:   gauge("queue_max_bytes", "Size at which the queue refuses events.").WithLabelValues(),
		Parts:        gauge("clickhouse_parts", "Active parts in the fullest partition of audit_logs.").WithLabelValues(),

		SettingsDiffer: gauge("settings_differ", "1 while this process's flags or keys do not fit the log's settings.").WithLabelValues(),
		DetachedParts:  gauge("clickhouse_detached_parts", "Parts that are broken or detached, and that no read sees.").WithLabelValues(),
	}
	// A series that is born above zero shows no increase, and so fires no alert.
	for _, code := range event.Codes {
		m.Refused.WithLabelValues(code)
		m.Rejected.WithLabelValues(code)
	}
	return m
}

// ForgetLane removes the series of a lane that is no more.
func (m *Metrics) ForgetLane(lane string) {
	for _, gauge := range []*prometheus.GaugeVec{m.LaneHeld, m.UnsealedAge, m.MoveAge, m.ErasureAge, m.HaltedChains, m.QueueLag, m.QueueAge} {
		gauge.DeleteLabelValues(lane)
	}
}
