package harness

import (
	"io"
	"net/http"
	"net/url"
	"strings"

	"github.com/stretchr/testify/require"
	"github.com/tidwall/gjson"
)

var httpClient = &http.Client{Timeout: patience, Transport: &http.Transport{MaxIdleConnsPerHost: 64, DisableCompression: true}}

// Client calls the API.
type Client struct {
	URL, Token, Tenant string

	t           T
	namesTenant bool
}

// Response is an answer, read whole. Err is set if none came, or it broke off.
type Response struct {
	Status int
	Header http.Header
	Body   string
	Err    error
}

// Get picks from the body by a gjson path.
func (r Response) Get(path string) gjson.Result { return gjson.Get(r.Body, path) }

// Text is Get as text.
func (r Response) Text(path string) string { return r.Get(path).String() }

// Texts is Get as a list of texts.
func (r Response) Texts(path string) []string {
	texts := []string{}
	for _, item := range r.Get(path).Array() {
		texts = append(texts, item.String())
	}
	return texts
}

// Expect fails the test unless the response has a status.
func (r Response) Expect(t T, status int) Response {
	t.Helper()
	require.Equal(t, status, r.Status, r.Body[:min(len(r.Body), 2000)])
	return r
}

// Open starts a request. headers are names and values in turn.
func (c *Client) Open(method, path, body string, headers ...string) (*http.Response, error) {
	if c.namesTenant {
		path = withParameter(path, "tenantId", c.Tenant)
	}
	request, err := http.NewRequest(method, c.URL+path, strings.NewReader(body))
	if err != nil {
		return nil, err
	}
	if c.Token != "" {
		request.Header.Set("Authorization", "Bearer "+c.Token)
	}
	for i := 0; i < len(headers); i += 2 {
		request.Header.Set(headers[i], headers[i+1])
	}
	return httpClient.Do(request)
}

func withParameter(path, name, value string) string {
	if !strings.Contains(path, "?") {
		path += "?"
	}
	return path + "&" + name + "=" + url.QueryEscape(value)
}

// Try makes a request that may fail.
func (c *Client) Try(method, path, body string, headers ...string) Response {
	response, err := c.Open(method, path, body, headers...)
	if err != nil {
		return Response{Err: err}
	}
	defer response.Body.Close()
	content, err := io.ReadAll(response.Body)
	return Response{response.StatusCode, response.Header, string(content), err}
}

// Do makes a request that must get an answer.
func (c *Client) Do(method, path, body string, headers ...string) Response {
	c.t.Helper()
	response := c.Try(method, path, body, headers...)
	require.NoError(c.t, response.Err)
	return response
}

// Get makes a request that must succeed.
func (c *Client) Get(path string) Response {
	c.t.Helper()
	return c.Do("GET", path, "").Expect(c.t, http.StatusOK)
}

// Send returns once events can be read.
func (c *Client) Send(events ...string) Response {
	c.t.Helper()
	return c.Do("POST", "/audit/events?wait=true", strings.Join(events, "\n")).Expect(c.t, http.StatusCreated)
}

// Fill sends count events, made from their number.
func (c *Client) Fill(count int, event func(i int) string) {
	c.t.Helper()
	for first := 0; first < count; first += 10_000 {
		var body strings.Builder
		for i := first; i < min(first+10_000, count); i++ {
			body.WriteString(event(i) + "\n")
		}
		if first+10_000 < count {
			Await(c.t, "the events are accepted", func() bool {
				answer := c.Do("POST", "/audit/events", body.String())
				return answer.Status != http.StatusTooManyRequests && answer.Expect(c.t, http.StatusAccepted).Err == nil
			})
			continue
		}
		Await(c.t, "the events can be read", func() bool {
			return c.Do("POST", "/audit/events?wait=true", body.String()).Status == http.StatusCreated
		})
	}
}

// IDs returns the ids of a list, through all its pages.
func (c *Client) IDs(path string) []string {
	c.t.Helper()
	ids := []string{}
	for page := c.Get(path); ; page = c.Get(withParameter(path, "cursor", page.Text("nextCursor"))) {
		if ids = append(ids, page.Texts("items.#.id")...); page.Text("nextCursor") == "" {
			return ids
		}
	}
}

// Exported returns the ids in an NDJSON export.
func (c *Client) Exported(query string) []string {
	c.t.Helper()
	return c.Get("/audit/export?format=ndjson&" + query).Texts("..#.id")
}
