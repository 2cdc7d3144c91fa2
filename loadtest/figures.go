package main

import (
	"fmt"
	"slices"
)

type figure struct {
	name  string
	value float64
	unit  func(float64) string
}

// figures are what a run at one size has measured.
type figures []figure

func (f *figures) note(name string, value float64, unit func(float64) string) {
	*f = append(*f, figure{name, value, unit})
	say("%s: %s", name, unit(value))
}

// printGrowth sets the figures of two sizes side by side.
func printGrowth(smallEvents, largeEvents int, small, large figures) {
	printSideBySide(fmt.Sprint(smallEvents, " events"), fmt.Sprint(largeEvents, " events"), small, large)
}

func printSideBySide(leftName, rightName string, left, right figures) {
	var t table
	for i, f := range left {
		t.rows = append(t.rows, []string{f.name, f.unit(f.value), f.unit(right[i].value), fmt.Sprintf("%.2f×", right[i].value/f.value)})
	}
	t.print("", leftName, rightName, "Ratio")
}

// medians returns the median of each figure over several rounds.
func medians(rounds []figures) figures {
	middle := slices.Clone(rounds[0])
	for i := range middle {
		var values []float64
		for _, round := range rounds {
			values = append(values, round[i].value)
		}
		slices.Sort(values)
		middle[i].value = (values[(len(values)-1)/2] + values[len(values)/2]) / 2
	}
	return middle
}
