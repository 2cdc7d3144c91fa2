package watch

import (
	"net/netip"
	"slices"
	"strings"
)

// clientAddress walks X-Forwarded-For from the right, past trusted proxies
// only. Whatever stands further left, the client may have written.
func clientAddress(request Request, trusted []netip.Prefix) string {
	address, _ := parseAddress(request.Peer)
	for _, hop := range slices.Backward(strings.Split(strings.Join(request.ForwardedFor, ","), ",")) {
		next, valid := parseAddress(strings.TrimSpace(hop))
		if !valid || !slices.ContainsFunc(trusted, func(proxy netip.Prefix) bool { return proxy.Contains(address) }) {
			break
		}
		address = next
	}
	if !address.IsValid() {
		return request.Peer
	}
	return address.String()
}

// parseAddress drops a zone, with which an address lies in no network.
func parseAddress(text string) (netip.Addr, bool) {
	if withPort, err := netip.ParseAddrPort(text); err == nil {
		return withPort.Addr().Unmap().WithZone(""), true
	}
	address, err := netip.ParseAddr(text)
	return address.Unmap().WithZone(""), err == nil
}
