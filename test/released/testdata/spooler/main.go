// Command spooler is written against the released SDK, and must never change.
package main

import (
	"context"
	"log"
	"os"
	"time"

	annals "github.com/annals-io/annals/sdk/go"
)

func main() {
	url, token, dir, id := os.Args[1], os.Args[2], os.Args[3], os.Args[4]
	client, err := annals.New(annals.Config{Service: annals.Service{URL: url, Token: token}, SpoolDir: dir})
	if err != nil {
		log.Fatal(err)
	}
	client.Record(context.Background(), annals.Event{
		ID: id, Action: annals.Updated, Before: map[string]any{"n": 1, "password": "a"}, After: map[string]any{"n": 9007199254740993, "password": "b"},
	})
	patience := time.Minute
	if id == "left" {
		patience = 0
	}
	ctx, cancel := context.WithTimeout(context.Background(), patience)
	defer cancel()
	_ = client.Close(ctx)
}
