//go:build !linux && !darwin

package engine

const canLoadLibrary = false

func call(string, ...string) error { return errNoEngine }
