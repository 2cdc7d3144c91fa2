package main

import (
	"context"
	"errors"
	"flag"
	"testing"
	"time"

	"github.com/annals-io/annals/internal/testkit/pgcluster"
)

var long = flag.Bool("long", false, "also run the tests that take long")

// runSmall runs a command for its answers. Its times mean nothing.
func runSmall(t *testing.T, run func(context.Context) error) {
	if !*long {
		t.Skip("it takes long; pass -long")
	}
	t.Parallel()
	if err := run(t.Context()); errors.Is(err, pgcluster.ErrNotInstalled) {
		t.Skip(err)
	} else if err != nil {
		t.Fatal(err)
	}
}

func TestAllThreeGiveTheSameAnswers(t *testing.T) {
	runSmall(t, compareCommand{Events: 10_000, Loads: 1, Rounds: 3, Duration: 200 * time.Millisecond}.Run)
}

func TestAMixedLoadStoresAllThatWasAccepted(t *testing.T) {
	runSmall(t, mixedCommand{Shares: []float64{0.05}, Duration: 5 * time.Second, Tenants: 20, Older: 4000, Readers: 1}.Run)
}

func TestAContestFailsOnADifferentAnswer(t *testing.T) {
	answer := func(text string) func(int) (string, error) { return func(int) (string, error) { return text, nil } }
	if _, err := contest("x", 1, answer("a"), answer("a"), answer("b")); err == nil {
		t.Fatal("the contest passed")
	}
}
