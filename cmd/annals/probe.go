package main

import (
	"context"
	"fmt"
	"io"
	"net/http"
	"time"
)

type probeCommand struct {
	Target string `arg:"" help:"Such as http://127.0.0.1:8080/readyz."`
}

func (c probeCommand) Run(ctx context.Context) error {
	ctx, cancel := context.WithTimeout(ctx, 5*time.Second)
	defer cancel()
	request, err := http.NewRequestWithContext(ctx, http.MethodGet, c.Target, nil)
	if err != nil {
		return err
	}
	response, err := http.DefaultClient.Do(request)
	if err != nil {
		return err
	}
	defer response.Body.Close()
	if response.StatusCode >= http.StatusMultipleChoices {
		body, _ := io.ReadAll(io.LimitReader(response.Body, 4096))
		return fmt.Errorf("%s: %s", response.Status, printable(string(body)))
	}
	return nil
}
