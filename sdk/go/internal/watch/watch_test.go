package watch

import (
	"net/netip"
	"testing"
)

func TestAPathNamesItsRecord(t *testing.T) {
	for _, test := range []struct {
		route, path string
		want        entity
	}{
		{"/api/v1/invoices/{id}", "/api/v1/invoices/a%2Fb", entity{"invoices", "a/b", "", false}},
		{"/orgs/:org/users/:id", "/orgs/acme/users/ana", entity{"users", "ana", "", false}},
		{"/users/{id}/profile", "/api/users/ana/profile", entity{"users", "ana", "profile", false}},
		{"/s3buckets", "/s3buckets", entity{"s3buckets", "", "", false}},
		{"/api/", "/api/v2/invoices/42", entity{"invoices", "42", "", false}},
		{"", "/v2/invoices", entity{"invoices", "", "", false}},
	} {
		if got := entityOf(test.route, test.path, ""); got != test.want {
			t.Errorf("%s: got %v, want %v", test.path, got, test.want)
		}
	}
}

func TestOnlyTrustedProxiesAreBelieved(t *testing.T) {
	trusted := []netip.Prefix{netip.MustParsePrefix("10.0.0.0/8"), netip.MustParsePrefix("fe80::/10")}
	for want, request := range map[string]Request{
		"192.0.2.1": {Peer: "192.0.2.1:80", ForwardedFor: []string{"203.0.113.1"}},
		"192.0.2.2": {Peer: "10.0.0.1:80", ForwardedFor: []string{"203.0.113.1", "192.0.2.2:99, 10.0.0.2"}},
		"192.0.2.3": {Peer: "[fe80::1%eth0]:80", ForwardedFor: []string{"192.0.2.3"}},
		"10.0.0.1":  {Peer: "[::ffff:10.0.0.1]:80", ForwardedFor: []string{"203.0.113.1, junk"}},
	} {
		if got := clientAddress(request, trusted); got != want {
			t.Errorf("got %s, want %s", got, want)
		}
	}
}
