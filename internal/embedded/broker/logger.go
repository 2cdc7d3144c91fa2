package broker

import (
	"fmt"
	"log/slog"
	"strings"
	"syscall"
)

// logger passes on what an operator, or the Broker, must know.
type logger struct {
	log      *slog.Logger
	fatal    chan<- string
	diskFull chan<- struct{}
}

func (l logger) Errorf(format string, args ...any) {
	message := fmt.Sprintf(format, args...)
	if l.log.Error("NATS: " + message); strings.Contains(message, syscall.ENOSPC.Error()) {
		offer(l.diskFull, struct{}{})
	}
}

func (l logger) Fatalf(format string, args ...any) { offer(l.fatal, fmt.Sprintf(format, args...)) }
func (l logger) Warnf(format string, args ...any) {
	l.log.Debug("NATS: " + fmt.Sprintf(format, args...))
}
func (logger) Noticef(string, ...any) {}
func (logger) Debugf(string, ...any)  {}
func (logger) Tracef(string, ...any)  {}

func offer[T any](channel chan<- T, value T) {
	select {
	case channel <- value:
	default:
	}
}
