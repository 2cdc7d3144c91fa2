// Command sdkuser is written against the released SDK, and must never change.
package main

import (
	"context"
	"errors"
	"fmt"
	"log"
	"net/http"
	"net/http/httptest"
	"os"

	"github.com/nats-io/nats.go"
	"github.com/nats-io/nats.go/jetstream"

	annals "github.com/annals-io/annals/sdk/go"
	"github.com/annals-io/annals/sdk/go/annalshttp"
	"github.com/annals-io/annals/sdk/go/annalsnats"
)

func must[T any](value T, err error) T {
	check(err)
	return value
}

func check(err error) {
	if err != nil {
		log.Fatal(err)
	}
}

func main() {
	ctx, service := context.Background(), annals.Service{URL: os.Args[1], Token: os.Args[2]}
	js := must(jetstream.New(must(nats.Connect(os.Args[3]))))
	overNATS := must(annals.New(annals.Config{Transport: annalsnats.Transport{JetStream: js, TenantID: os.Args[4]}}))
	check(overNATS.RecordSync(ctx, annals.Event{
		ID: "first", Action: annals.Updated, EntityID: "inv-1", Before: map[string]string{"status": "draft"}, After: map[string]string{"status": "paid"},
	}))

	client := must(annals.New(annals.Config{Service: service}))
	routes := http.NewServeMux()
	routes.HandleFunc("DELETE /users/{id}", func(http.ResponseWriter, *http.Request) {})
	annalshttp.Middleware(client, annalshttp.Options{}, routes).ServeHTTP(httptest.NewRecorder(), httptest.NewRequest("DELETE", "/users/42", nil))
	client.Login(ctx, annals.Actor{UserID: "ana"})
	check(client.Close(ctx))

	// An export waits for all that was accepted before it.
	reader, filter, exported := annals.Reader{Service: service}, annals.Filter{Actions: []string{"entity.*", "auth"}}, 0
	for _, err := range reader.Export(ctx, filter) {
		check(err)
		exported++
	}
	for entry, err := range reader.List(ctx, filter) {
		check(err)
		fmt.Println("listed", entry.Action, entry.UserID+entry.EntityID)
	}
	fmt.Println("got", string(must(reader.Get(ctx, "", "first")).Changes.Diff["status"]))
	fmt.Println("counted", must(reader.Stats(ctx, filter, annals.Grouping{By: "action"})).Total)
	fmt.Println("exported", exported)
	_, err := reader.Get(ctx, "", "absent")
	if refusal := new(annals.Error); errors.As(err, &refusal) {
		fmt.Println("refused", refusal.Status, refusal.Code)
	}
}
