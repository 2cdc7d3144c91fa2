package main

import "fmt"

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
	var t table
	for i, f := range small {
		t.rows = append(t.rows, []string{f.name, f.unit(f.value), f.unit(large[i].value), fmt.Sprintf("%.2f×", large[i].value/f.value)})
	}
	t.print("", fmt.Sprint(smallEvents, " events"), fmt.Sprint(largeEvents, " events"), "Ratio")
}
