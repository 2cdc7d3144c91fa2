// Package faults breaks a running Annals in every way that it claims to survive,
// and checks that each acknowledged event is there exactly once.
package faults

import (
	"flag"
	"fmt"
	"maps"
	"math/rand/v2"
	"os/exec"
	"slices"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/annals-io/annals/test/harness"
)

var (
	rounds = flag.Int("rounds", 1, "how many times to inject each fault")
	seed   = flag.Uint64("seed", commitSeed(), "decides which faults are injected, their order, and the events; the default is from the commit's hash")
	pace   = flag.Duration("pace", 500*time.Millisecond, "how long each sender waits between requests")
	only   = flag.String("only", "", "inject only the faults whose name holds this")
)

func TestMain(m *testing.M) { harness.Main(m) }

// commitSeed lets each commit try other faults. It is 0 outside a git checkout.
func commitSeed() uint64 {
	hash, _ := exec.Command("git", "-C", harness.Root(), "rev-parse", "HEAD").Output()
	seed, _ := strconv.ParseUint(string(hash[:min(len(hash), 8)]), 16, 64)
	return seed
}

const (
	// faultsInAScene keeps the parts few enough to do without merges.
	faultsInAScene = 10
	usualFaults    = 4
	powerCut       = "lose power"
)

// suite shares the faults among clusters that run side by side, since most of a
// fault's time is spent waiting for a lease. The usual run has only the first few.
func suite(t *testing.T, shape harness.Shape, names []string) {
	plan := slices.Repeat(slices.DeleteFunc(names, func(name string) bool { return !strings.Contains(name, *only) }), *rounds)
	if !harness.CanTrace() && slices.Contains(plan, powerCut) {
		plan = slices.DeleteFunc(plan, func(name string) bool { return name == powerCut })
		t.Run(powerCut, func(t *testing.T) { t.Skip("a power cut needs strace") })
	}
	rand.New(rand.NewPCG(*seed, 1)).Shuffle(len(plan), func(i, j int) { plan[i], plan[j] = plan[j], plan[i] })
	if !*harness.Long && *rounds == 1 {
		plan = plan[:min(len(plan), usualFaults)]
	}
	t.Logf("-seed %d injects: %s", *seed, strings.Join(plan, "; "))
	for number, chosen := range slices.Collect(slices.Chunk(plan, faultsInAScene)) {
		t.Run(fmt.Sprint(number), func(t *testing.T) {
			// A cluster of ten processes fills a core by itself.
			if shape.Shards == 1 {
				t.Parallel()
			}
			s := newScene(t, shape, *seed+uint64(number))
			for _, name := range chosen {
				s.briefly()
				started := time.Now()
				faults[name](s)
				s.mend()
				t.Logf("%s: flowing again after %.1f s", name, time.Since(started).Seconds())
			}
			s.audit(t)
			require.Equal(t, "1", s.SQL(t).Value(t, "SELECT max(epoch) <= ? FROM stream_epochs", 1+s.newEpochs), "an epoch began for no reason")
		})
	}
}

func TestEveryAcknowledgedEventIsStoredOnce(t *testing.T) {
	t.Parallel()
	suite(t, harness.Shape{Shards: 1, NATSNodes: 1}, slices.Sorted(maps.Keys(faults)))
}
