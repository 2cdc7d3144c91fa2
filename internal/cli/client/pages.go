package client

import (
	"context"
	"encoding/json"
	"net/http"
	"net/url"
)

// Each visits the items of a list, page by page, until visit returns false.
func Each[T any](ctx context.Context, c *Client, path string, query url.Values, visit func(T) bool) error {
	for {
		var page struct {
			Items      []T
			NextCursor string
		}
		if _, err := c.Call(ctx, Request{Method: http.MethodGet, Path: path, Query: query}, &page); err != nil {
			return err
		}
		for _, item := range page.Items {
			if !visit(item) {
				return nil
			}
		}
		if page.NextCursor == "" {
			return nil
		}
		query.Set("cursor", page.NextCursor)
	}
}

// Follow visits each page of the events that arrive from now on, through outages, until ctx ends.
func (c *Client) Follow(ctx context.Context, query url.Values, visit func([]json.RawMessage) error) error {
	query.Set("cursor", "now")
	for {
		var page struct {
			Items      []json.RawMessage
			NextCursor string
		}
		request := Request{Method: http.MethodGet, Path: "/audit/feed", Query: query}
		_, err := throughOutages(ctx, c, func() (int, error) { return c.Call(ctx, request, &page) })
		if ctx.Err() != nil {
			return nil
		}
		if err == nil {
			err = visit(page.Items)
		}
		if err != nil {
			return err
		}
		// The first request does not wait, so that a retry cannot move "now".
		query["cursor"], query["wait"], query["limit"] = []string{page.NextCursor}, []string{"30"}, []string{"1000"}
	}
}
