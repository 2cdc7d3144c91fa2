package main

import (
	"cmp"
	"context"
	"math/rand/v2"
	"sync"
	"sync/atomic"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/annals-io/annals/loadtest/workload"
)

// mixedLoad is live events and dashboards at once, at one rate.
type mixedLoad struct {
	system   system
	keys     []workload.Keys
	readers  int
	duration time.Duration
	// giveUp ends it as soon as so much was late that p99 must be.
	giveUp bool

	started time.Time
	sent    *driven
	reads   latencies
	readErr error
	// gaveUpAfter is 0 for a load that ran to its end.
	gaveUpAfter time.Duration
}

func (l *mixedLoad) run(ctx context.Context, live workload.Workload) {
	l.started = live.Start
	ctx, cancel := context.WithCancel(ctx)
	defer cancel()
	giveUp := sync.OnceFunc(func() {
		if l.giveUp {
			l.gaveUpAfter = time.Since(l.started)
			cancel()
		}
	})
	lateRead, lateEvents := allowance(float64(l.readers)*l.duration.Seconds(), giveUp), allowance(probesPerSecond*l.duration.Seconds(), giveUp)
	var readers errgroup.Group
	for reader := range l.readers {
		readers.Go(func() error { return l.keepReading(ctx, reader, lateRead) })
	}
	l.sent = drive(ctx, func(events []byte, wait bool) error {
		if wait {
			defer time.AfterFunc(maxUntilReadable, lateEvents).Stop()
		}
		return l.system.offer(events, wait)
	}, live, liveBatchEvents, l.duration)
	l.readErr = readers.Wait()
}

// allowance returns a function to call for each late one of so many requests.
func allowance(planned float64, usedUp func()) func() {
	var late atomic.Int64
	return func() {
		if float64(late.Add(1)) > planned/100 {
			usedUp()
		}
	}
}

// keepReading asks a dashboard's questions in turn, one a second, each timed from when it was due.
func (l *mixedLoad) keepReading(ctx context.Context, reader int, late func()) error {
	random := rand.New(rand.NewPCG(uint64(l.started.UnixNano()), uint64(reader)))
	offset := time.Second * time.Duration(reader) / time.Duration(l.readers)
	for turn := 0; time.Duration(turn)*time.Second < l.duration && ctx.Err() == nil; turn++ {
		due := l.started.Add(time.Duration(turn)*time.Second + offset)
		time.Sleep(time.Until(due))
		if err := l.ask(reader+turn, random); err != nil {
			return err
		}
		took := time.Since(due)
		l.reads.add(took)
		if took > maxReadTime {
			late()
		}
	}
	return nil
}

func (l *mixedLoad) ask(turn int, random *rand.Rand) error {
	k := l.keys[random.IntN(len(l.keys))]
	questions := []question{{}, {userID: k.UserID}, {entityType: k.EntityType, entityID: k.EntityID}, {words: workload.CommonWords(random)}}
	kind := turn % (len(questions) + 1)
	if kind == len(questions) {
		return l.system.viewerStats()
	}
	_, err := l.system.find(questions[kind])
	return err
}

func (l *mixedLoad) err() error { return cmp.Or(l.sent.err, l.readErr) }

func (l *mixedLoad) held() bool {
	return l.gaveUpAfter == 0 && l.sent.heldBack == 0 &&
		percentile(l.sent.readable.times, 99) <= float64(maxUntilReadable.Milliseconds()) && percentile(l.reads.times, 99) <= float64(maxReadTime.Milliseconds())
}

func (l *mixedLoad) verdict() string {
	switch {
	case l.held():
		return "yes"
	case l.gaveUpAfter > 0:
		return "no, for certain after " + l.gaveUpAfter.Round(time.Second).String()
	}
	return "no"
}
