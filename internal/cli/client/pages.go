package client

import (
	"context"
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
