package main

import (
	"runtime"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/annals-io/annals/internal/event/jsontree"
	"github.com/annals-io/annals/internal/event/secrets"
	"github.com/annals-io/annals/loadtest/workload"
)

// BenchmarkMasking gives the time that masking takes over every field of some events,
// as a share of the cores' time during their bulk ingest.
func BenchmarkMasking(b *testing.B) {
	const events = 300_000
	batches := workload.History(1, events, 100).Batches(events, batchEvents)
	var (
		masker  = secrets.New(secrets.Rules{})
		parser  jsontree.Parser
		masking time.Duration
	)
	for _, batch := range batches {
		for line := range strings.Lines(string(batch)) {
			parser.Reset()
			e, err := parser.Parse(line)
			require.NoError(b, err)
			began := time.Now()
			masker.Mask(&e, secrets.Plain)
			masking += time.Since(began)
		}
	}

	r, err := rigFlags{}.newRig(b.Context())
	require.NoError(b, err)
	defer r.close()
	engine, err := r.startEngine()
	require.NoError(b, err)
	service, err := engine.startAnnals()
	require.NoError(b, err)
	ingest, err := service.ingest(len(batches), func(i int) []byte { return batches[i] })
	require.NoError(b, err)
	b.ReportMetric(float64(masking.Nanoseconds())/events, "ns/op")
	b.ReportMetric(100*masking.Seconds()/ingest.Seconds()/float64(runtime.NumCPU()), "%ingest")
}
