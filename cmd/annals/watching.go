package main

import (
	"fmt"
	"log/slog"
	"net"
	"net/http"
	"os"

	"github.com/prometheus/client_golang/prometheus"
	"github.com/prometheus/client_golang/prometheus/promhttp"

	"github.com/annals-io/annals/internal/failpoint"
	"github.com/annals-io/annals/internal/limits"
)

type logFlags struct {
	MetricsListen string     `group:"Watching" placeholder:"ADDRESS" help:"Where to serve Prometheus's /metrics."`
	LogFormat     string     `group:"Watching" default:"text" enum:"text,json" help:"text or json."`
	LogLevel      slog.Level `group:"Watching" default:"info" help:"debug, info, warn or error."`
}

func (f logFlags) logger() *slog.Logger {
	options := &slog.HandlerOptions{Level: f.LogLevel}
	if f.LogFormat == "json" {
		return slog.New(slog.NewJSONHandler(os.Stderr, options))
	}
	return slog.New(slog.NewTextHandler(os.Stderr, options))
}

func (f logFlags) serveMetrics(registry *prometheus.Registry) (stop func(), err error) {
	if f.MetricsListen == "" {
		return func() {}, nil
	}
	listener, err := net.Listen("tcp", f.MetricsListen)
	if err != nil {
		return nil, fmt.Errorf("--metrics-listen: %w", err)
	}
	routes := http.NewServeMux()
	routes.Handle("GET /metrics", promhttp.HandlerFor(registry, promhttp.HandlerOpts{}))
	failpoint.Profile(routes)
	server := &http.Server{Handler: routes, ReadHeaderTimeout: limits.StallTime}
	go func() { _ = server.Serve(listener) }() // it ends only by Close
	return func() { server.Close() }, nil
}
