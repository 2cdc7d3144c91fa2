package metrics

import "github.com/prometheus/client_golang/prometheus"

// Relay holds the metrics of an outbox's relay.
type Relay struct {
	Registry                *prometheus.Registry
	Sent, Refused, Failures prometheus.Counter
	OutboxAge               prometheus.Gauge
}

// NewRelay registers them.
func NewRelay() *Relay {
	registry, with := newRegistry()
	return &Relay{
		Registry:  registry,
		Sent:      with.NewCounter(prometheus.CounterOpts{Name: "relay_sent_total", Help: "Events that Annals has accepted."}),
		Refused:   with.NewCounter(prometheus.CounterOpts{Name: "relay_refused_total", Help: "Events put in annals.refused."}),
		Failures:  with.NewCounter(prometheus.CounterOpts{Name: "relay_failures_total", Help: "Attempts that left their rows in the outbox."}),
		OutboxAge: with.NewGauge(prometheus.GaugeOpts{Name: "relay_outbox_age_seconds", Help: "How long the outbox's first row has waited."}),
	}
}
