package main

import (
	"context"
	"net/http"
	"time"

	"github.com/annals-io/annals/internal/cli/client"
)

type probeCommand struct {
	Target string `arg:"" help:"Such as http://127.0.0.1:8080/readyz."`
}

func (c probeCommand) Run(ctx context.Context) error {
	ctx, cancel := context.WithTimeout(ctx, 5*time.Second)
	defer cancel()
	response, err := client.New(c.Target, func() (string, error) { return "", nil }).Open(ctx, client.Request{Method: http.MethodGet})
	if err != nil {
		return err
	}
	return response.Body.Close()
}
