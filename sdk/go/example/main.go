// Command example is a small app whose handlers know nothing of Annals.
//
//	ANNALS_URL=http://127.0.0.1:8080 ANNALS_TOKEN=$(annals token --tenant acme --scope audit:write) go run .
//	curl -X PUT -H 'X-User: ana' -d '{"status":"paid"}' localhost:3000/invoices/42
package main

import (
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"log"
	"net/http"
	"os"
	"os/signal"
	"sync"
	"syscall"
	"time"

	annals "github.com/annals-io/annals/sdk/go"
	"github.com/annals-io/annals/sdk/go/annalshttp"
)

func main() {
	var invoices sync.Map
	audit, err := annals.New(annals.Config{
		Service:  annals.Service{URL: os.Getenv("ANNALS_URL"), Token: os.Getenv("ANNALS_TOKEN")},
		SpoolDir: os.Getenv("SPOOL_DIR"),
	})
	if err != nil {
		log.Fatal(err)
	}
	server := &http.Server{Addr: cmp.Or(os.Getenv("LISTEN"), "127.0.0.1:3000"), ReadHeaderTimeout: 5 * time.Second}
	server.Handler = annalshttp.Middleware(audit, annalshttp.Options{
		// A real app would take the user from its session.
		Identify: func(r *http.Request) annals.Actor { return annals.Actor{UserID: r.Header.Get("X-User")} },
		Loaders: annalshttp.Loaders{"/invoices/{id}": func(_ *http.Request, id string) (any, error) {
			invoice, _ := invoices.Load(id)
			return invoice, nil
		}},
	}, routes(&invoices))

	stopping, stop := signal.NotifyContext(context.Background(), os.Interrupt, syscall.SIGTERM)
	defer stop()
	go func() {
		log.Print(server.ListenAndServe())
		stop()
	}()
	<-stopping.Done()
	ctx, cancel := context.WithTimeout(context.Background(), 2*time.Second)
	defer cancel()
	if err := errors.Join(server.Shutdown(ctx), audit.Close(ctx)); err != nil {
		log.Print("stopped before all was delivered: ", err)
	}
}

func routes(invoices *sync.Map) http.Handler {
	mux := http.NewServeMux()
	mux.HandleFunc("PUT /invoices/{id}", func(w http.ResponseWriter, r *http.Request) {
		var invoice map[string]any
		if err := json.NewDecoder(r.Body).Decode(&invoice); err != nil {
			http.Error(w, "the body must be a JSON object", http.StatusBadRequest)
			return
		}
		invoices.Store(r.PathValue("id"), invoice)
		w.WriteHeader(http.StatusNoContent)
	})
	mux.HandleFunc("DELETE /invoices/{id}", func(w http.ResponseWriter, r *http.Request) {
		if _, existed := invoices.LoadAndDelete(r.PathValue("id")); !existed {
			http.NotFound(w, r)
		}
	})
	return mux
}
