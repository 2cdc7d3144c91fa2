package main

import (
	"fmt"
	"slices"
	"time"
)

// contestant gives its answer to a round's question.
type contestant func(round int) (string, error)

// race is one kind of question, and those who must agree on its answers.
type race struct {
	name        string
	contestants []contestant
}

// contests runs every race in each round, so that all meet the same machine. It
// returns the median milliseconds of each race's contestants, and fails if two
// of them differ.
func contests(rounds int, races ...race) ([][]float64, error) {
	times := map[[2]int][]time.Duration{}
	for round := range rounds {
		for r, race := range races {
			var first string
			for c, answer := range race.contestants {
				started := time.Now()
				got, err := answer(round)
				if times[[2]int{r, c}] = append(times[[2]int{r, c}], time.Since(started)); err != nil {
					return nil, fmt.Errorf("%s: %w", race.name, err)
				}
				if c == 0 {
					first = got
				} else if got != first {
					return nil, fmt.Errorf("%s: the answers differ:\n%.600s\n%.600s", race.name, first, got)
				}
			}
		}
	}
	medians := make([][]float64, len(races))
	for r, race := range races {
		for c := range race.contestants {
			medians[r] = append(medians[r], percentile(times[[2]int{r, c}], 50))
		}
	}
	return medians, nil
}

// contest runs one race.
func contest(name string, rounds int, contestants ...contestant) ([]float64, error) {
	medians, err := contests(rounds, race{name, contestants})
	if err != nil {
		return nil, err
	}
	return medians[0], nil
}

// percentile is in milliseconds.
func percentile(times []time.Duration, p float64) float64 {
	if len(times) == 0 {
		return 0
	}
	slices.Sort(times)
	return times[min(int(float64(len(times))*p/100), len(times)-1)].Seconds() * 1000
}
