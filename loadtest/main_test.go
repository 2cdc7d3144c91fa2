package main

import (
	"errors"
	"testing"
	"time"

	"github.com/annals-io/annals/internal/testkit/pgcluster"
)

// These runs are for their answers. Their times mean nothing.
func TestAllThreeGiveTheSameAnswers(t *testing.T) {
	t.Parallel()
	err := compareCommand{Events: 4000, Loads: 1, Rounds: 1, Duration: 200 * time.Millisecond}.Run(t.Context())
	if errors.Is(err, pgcluster.ErrNotInstalled) {
		t.Skip(err)
	} else if err != nil {
		t.Fatal(err)
	}
}

func TestAMixedLoadStoresAllThatWasAccepted(t *testing.T) {
	t.Parallel()
	err := mixedCommand{Shares: []float64{0.05}, Duration: 2 * time.Second, Tenants: 8, Older: 1000, Readers: 1}.Run(t.Context())
	if errors.Is(err, pgcluster.ErrNotInstalled) {
		t.Skip(err)
	} else if err != nil {
		t.Fatal(err)
	}
}

func TestAContestFailsOnADifferentAnswer(t *testing.T) {
	answer := func(text string) func(int) (string, error) { return func(int) (string, error) { return text, nil } }
	if _, err := contest("x", 1, answer("a"), answer("a"), answer("b")); err == nil {
		t.Fatal("the contest passed")
	}
}
